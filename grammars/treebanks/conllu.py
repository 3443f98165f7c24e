"""Reading and checking CoNLL-U and CoNLL-X."""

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


@dataclass
class _Sentence:
    comments: list[str] = field(default_factory=list)
    lines: list[tuple[int, str]] = field(default_factory=list)
    has_word: bool = False


def parse_conllu(
    text: str, path: str, skipped: list[InputError] | None = None
) -> list[DependencyTree]:
    """The sentences. HEAD may be `_`; a head that is given must be part of a tree."""
    trees = []
    for sentence in _sentences(text):
        numbers = [number for number, _ in sentence.lines]
        try:
            check_length(len(numbers), path, numbers[0])
            rows = [_row(line, path, number) for number, line in sentence.lines]
            _check_ids(rows, numbers, path)
            _check_heads(rows, numbers, path)
        except InputError as error:
            skip_or_raise(error, skipped)
        else:
            trees.append(DependencyTree(sentence.comments, rows, path, numbers[0]))
    return trees


def _sentences(text: str) -> Iterator[_Sentence]:
    """A sentence ends at a blank line or, if that is missing, where the IDs start again."""
    sentence = _Sentence()
    comments: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], 1):
        line = line.strip(" \t")
        if line.startswith("#"):
            comments.append(line)
            continue
        if sentence.lines and (not line or (sentence.has_word and _FIRST_ID.match(line))):
            yield sentence
            sentence = _Sentence()
        if line:
            sentence.comments += comments
            sentence.lines.append((number, line))
            sentence.has_word = sentence.has_word or _WORD_ID.match(line) is not None
            comments = []


def _row(line: str, path: str, number: int) -> Row:
    columns = (
        [column.strip(" ") for column in line.split("\t")] if "\t" in line else split_tokens(line)
    )
    if len(columns) == 8 and "\t" in line:  # CoNLL-X without its two projective columns.
        columns += ["_", "_"]
    if len(columns) != len(Row._fields):
        raise InputError(
            f"expected 10 columns separated by tabs, found {len(columns)}", path, number
        )
    if "" in columns:
        name = Row._fields[columns.index("")].upper()
        raise InputError(f"the {name} column is empty; write _ for no value", path, number)
    row = Row(*columns)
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
        other = _ID.fullmatch(row.id)
        if row.id == str(last_word + 1):
            last_word += 1
        elif other is None or row.id in seen:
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
        chain: dict[str, None] = {}
        word = row.id if row.id in heads else "0"
        while word not in rooted:
            if word in chain:
                cycle = " -> ".join([*list(chain)[list(chain).index(word) :], word])
                raise InputError(f"the heads form a cycle: {cycle}", path, number)
            chain[word] = None
            word = heads[word]
        rooted.update(chain)
