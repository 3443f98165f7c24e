"""Reading and checking CoNLL-U, CoNLL-U Plus, CoNLL-X and CoNLL-2009."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from fst.support.files import InputError, split_tokens
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.rows import Row
from grammars.treebanks.tree import check_length, skip_or_raise

_ID = re.compile(r"([1-9][0-9]{0,8})-([1-9][0-9]{0,8})|(0|[1-9][0-9]{0,8})\.[1-9][0-9]{0,8}")
_FIRST_ID = re.compile(r"(1|1-[0-9]+|0\.1)[\t ]")
_WORD_ID = re.compile(r"[0-9]+[\t ]")
GLOBAL_COLUMNS = re.compile(r"#\s*global\.columns\s*=")
_CONLL_2009 = 14  # columns, and then one for each predicate


@dataclass
class _Sentence:
    comments: list[str] = field(default_factory=list)
    lines: list[tuple[int, str]] = field(default_factory=list)
    has_word: bool = False


def parse_conllu(
    text: str,
    path: str,
    skipped: list[InputError] | None = None,
    first_line: int = 1,
    declaration: str = "",
) -> list[DependencyTree]:
    """The sentences. HEAD may be `_`; a head that is given must be part of a tree.

    For a part of a file, `declaration` is the `# global.columns` line that came before it.
    """
    trees, errors = [], list[InputError]()
    columns = _declared_columns(declaration, path, first_line) if declaration else None
    for sentence in _sentences(text, first_line, bool(declaration)):
        for comment in [c for c in sentence.comments if GLOBAL_COLUMNS.match(c)]:
            columns = _declared_columns(comment, path, sentence.lines[0][0])
            sentence.comments.remove(comment)
        numbers = [number for number, _ in sentence.lines]
        try:
            check_length(len(numbers), path, numbers[0])
            rows = [
                _row(line, path, number)
                if columns is None
                else _plus_row(line, columns, place, path, number)
                for place, (number, line) in enumerate(sentence.lines, 1)
            ]
            _check_ids(rows, numbers, path)
            _check_heads(rows, numbers, path)
        except InputError as error:
            errors.append(error)
        else:
            trees.append(DependencyTree(sentence.comments, rows, path, numbers[0]))
    skip_or_raise(errors, len(trees), skipped)
    return trees


def _sentences(text: str, first_line: int, is_plus: bool) -> Iterator[_Sentence]:
    """A sentence ends at a blank line or, if that is missing, where the IDs start again."""
    sentence = _Sentence()
    comments: list[str] = []
    is_plus = is_plus or GLOBAL_COLUMNS.match(text) is not None
    for number, line in enumerate([*text.split("\n"), ""], first_line):
        line = line.strip(" \t")
        # With no ID column, a row may begin with the word #.
        if line.startswith("#") and not (line.startswith("#\t") and is_plus):
            comments.append(line)
            continue
        if sentence.lines and (
            not line or (sentence.has_word and not is_plus and _FIRST_ID.match(line))
        ):
            yield sentence
            sentence = _Sentence()
        if line:
            sentence.comments += comments
            sentence.lines.append((number, line))
            sentence.has_word = sentence.has_word or _WORD_ID.match(line) is not None
            comments = []


def _columns(line: str) -> list[str]:
    if " " not in line:
        return line.split("\t")
    return (
        [column.strip(" ") for column in line.split("\t")] if "\t" in line else split_tokens(line)
    )


def _declared_columns(comment: str, path: str, number: int) -> list[str]:
    names = comment.partition("=")[2].split()
    if "FORM" not in map(str.upper, names) or len({*map(str.upper, names)}) < len(names):
        raise InputError("global.columns must name FORM, and no column twice", path, number)
    return names


def _plus_row(line: str, names: list[str], place: int, path: str, number: int) -> Row:
    """Of CoNLL-U Plus. A column that CoNLL-U lacks goes into MISC."""
    if len(cells := _columns(line)) != len(names) or "" in cells:
        cause = f"global.columns names {len(names)} columns, and this line fills {sum(map(bool, cells))}"
        raise InputError(cause, path, number)
    own = {name.lower(): cell for name, cell in zip(names, cells, strict=True)}
    row = Row(**{"id": str(place)} | {name: own[name] for name in Row._fields if name in own})
    others = {n: own[n.lower()].replace("|", ";") for n in names if n.lower() not in Row._fields}
    return row.noting(**{name: cell for name, cell in others.items() if cell not in ("_", "*")})


def _row(line: str, path: str, number: int) -> Row:
    columns = _columns(line)
    if len(columns) >= _CONLL_2009 and columns[8].isdigit() and "" not in columns:
        # Lemma, tag, features, head and relation each have a gold and a predicted column.
        lemma, tag, feats, head, relation = (
            columns[gold + (columns[gold] == "_")] for gold in range(2, 12, 2)
        )
        return Row(columns[0], columns[1], lemma, tag, "_", feats, head, relation)
    if len(columns) == 8 and "\t" in line:  # CoNLL-X without its two projective columns.
        columns += ["_", "_"]
    if len(columns) != len(Row._fields):
        raise InputError(
            f"expected 10 columns separated by tabs, found {len(columns)}", path, number
        )
    if "" in columns:
        name = Row._fields[columns.index("")].upper()
        raise InputError(f"the {name} column is empty; write _ for no value", path, number)
    row = Row._make(columns)
    if (
        row.deps.isascii() and row.deps.isdigit()
    ):  # CoNLL-X has a projective head and relation here.
        return row._replace(deps="_", misc=f"PHead={row.deps}|PDeprel={row.misc}")
    return row


def _check_ids(rows: list[Row], numbers: list[int], path: str) -> None:
    words = sum(row.id.isdigit() for row in rows)
    last_word = range_end = 0
    seen = set()
    for row, number in zip(rows, numbers, strict=True):
        if row.id == str(last_word + 1):
            last_word += 1
        elif (other := _ID.fullmatch(row.id)) is None or row.id in seen:
            raise InputError(f"expected the ID {last_word + 1}, not {row.id!r}", path, number)
        elif other[1]:
            if not range_end < int(other[1]) == last_word + 1 <= int(other[2]) <= words:
                raise InputError(
                    f"the range {row.id} does not fit the words after it", path, number
                )
            range_end = int(other[2])
        elif int(other[3]) != last_word:
            raise InputError(f"the empty node {row.id} must follow word {other[3]}", path, number)
        seen.add(row.id)
    if not words:
        raise InputError("this sentence has no words", path, numbers[0])


def _check_heads(rows: list[Row], numbers: list[int], path: str) -> None:
    nodes = {"0"} | {row.id for row in rows if "-" not in row.id}
    heads = {row.id: row.head for row in rows if row.id.isdigit()}
    rooted = {"0", "_"}
    for row, number in zip(rows, numbers, strict=True):
        if row.id in heads and row.head not in heads and row.head not in ("0", "_"):
            raise InputError(f"HEAD is {row.head!r}, which is no word here", path, number)
        for arc in row.deps.split("|") if row.deps != "_" else ():
            if arc.partition(":")[0] not in nodes or ":" not in arc:
                raise InputError(f"DEPS has {arc!r}, which names no word here", path, number)
    for row, number in zip(rows, numbers, strict=True):
        if row.id in rooted or row.id not in heads:
            continue
        chain: dict[str, None] = {}
        word = row.id
        while word not in rooted:
            if word in chain:
                cycle = " -> ".join([*list(chain)[list(chain).index(word) :], word])
                raise InputError(f"the heads form a cycle: {cycle}", path, number)
            chain[word] = None
            word = heads[word]
        rooted.update(chain)
