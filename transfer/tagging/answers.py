"""What the user has said of the target language: tags of words, and whole or partial trees."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from fst.acceptor import canonical
from fst.support.files import InputError, Paths, StrPath, expand_paths, read_text
from grammars.parser.features import word_key
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.files import read_treebank
from grammars.treebanks.rows import Row
from transfer.core.rules.mistakes import did_you_mean
from transfer.tables import parse_rows, unguarded

ACCEPT = "ok"  # in the column `upos`: the guess is right
_GUESS = "Guess"  # in MISC: a fingerprint of the parse as we wrote it
_CHECKED = re.compile(r"#\s*checked\s*=\s*(.*)", re.IGNORECASE)
_NOT_CHECKED = "# checked = no"
_YES = ("yes", "y", "true", "1", ACCEPT)
_OUR_NOTES = dict.fromkeys([_GUESS, "Doubt", "HeadProbability", "TagProbability"])
_BETWEEN_TAGS = re.compile(r"[\s,;|/]+")


@dataclass
class Answers:
    tags: dict[str, list[str]] = field(default_factory=dict)  # by key, the usual one first
    trees: list[DependencyTree] = field(default_factory=list)
    unchecked: int = 0  # sentences that were still our own guesses

    def __bool__(self) -> bool:
        return bool(self.tags or self.trees)


def read_answers(
    tags: Paths | None,
    trees: Paths | None,
    tag_set: Sequence[str],
    encoding: str | None,
    notes: list[str],
) -> Answers:
    """Of two answers about one word or sentence, that of the later file holds."""
    answers = Answers()
    for path in expand_paths(tags) if tags else ():
        found = parse_tags(read_text(path, encoding), path, tag_set, notes)
        if not found:
            notes.append(
                f"{path}: it has no answers; write a tag, or `{ACCEPT}`, in the column upos"
            )
        answers.tags |= found
    by_words: dict[tuple[str, ...], list[DependencyTree]] = {}
    for path in expand_paths(trees) if trees else ():
        malformed: list[InputError] = []
        given = read_treebank(path, encoding=encoding, skipped=malformed)
        # An answer is never left out, so the reader's advice to skip it does not apply.
        if malformed:
            raise malformed[0]
        read = [tree for tree in given if isinstance(tree, DependencyTree)]
        if not read:
            raise InputError("--trees needs CoNLL-U, not brackets", path)
        taken = [_checked(tree, tag_set) for tree in read if not is_guess(tree)]
        if left := len(read) - len(taken):
            notes.append(
                f"{path}: {left:,} of its {len(read):,} sentences are as we guessed them, and were "
                "not taken for answers; write `# checked = yes` above any that is right"
            )
        answers.unchecked += left
        said = [
            tree for tree in taken if any(set(_analysis(row)) != {"_"} for row in tree.word_rows)
        ]
        if taken and not said:
            notes.append(f"{path}: it has no answers, as its UPOS, HEAD and DEPREL are all `_`")
        # A sentence may occur twice in a file, and be meant in two ways.
        by_words |= by_spelling(said)
    answers.trees = [tree for own in by_words.values() for tree in own]
    return answers


def by_spelling(trees: Sequence[DependencyTree]) -> dict[tuple[str, ...], list[DependencyTree]]:
    groups: dict[tuple[str, ...], list[DependencyTree]] = {}
    for tree in trees:
        groups.setdefault(spelling_of(tree), []).append(tree)
    return groups


def spelling_of(tree: DependencyTree) -> tuple[str, ...]:
    return tuple(canonical(row.form) for row in tree.word_rows)


def parse_tags(
    text: str, path: StrPath, tag_set: Sequence[str], notes: list[str]
) -> dict[str, list[str]]:
    """A table with the columns `word` and `upos`. A row with no tag is no answer."""
    rows, header_at = parse_rows(text, path, lambda _, names: {"word", "upos"} <= names)
    if header_at is None:
        names = ["word", "upos"]
        for number, _ in (row for row in rows if len(row[1]) > len(names)):
            raise InputError(
                "name the columns in a header; `word` and `upos` are needed", path, number
            )
    else:
        names, rows = [cell.lower() for cell in rows[header_at][1]], rows[header_at + 1 :]
        if names.count("word") + names.count("upos") > 2:
            raise InputError("two columns have one name; remove one", path, header_at + 1)
    by_capitals = {tag.upper(): tag for tag in tag_set}
    found: dict[str, list[str]] = {}
    for number, cells in rows:
        row = dict(zip(names, cells, strict=False))
        word, cell = unguarded(row.get("word", "")), row.get("upos", "")
        if len(cells) == 1 and " " in word and word.rpartition(" ")[2].upper() in by_capitals:
            raise InputError("separate the word and its tag with a tab", path, number)
        if cell.lower() == ACCEPT and row.get("guess"):
            cell = row["guess"]
        said = [tag for tag in _BETWEEN_TAGS.split(cell) if tag not in ("", "_", "?", "-")]
        for tag in (tag for tag in said if tag.upper() not in by_capitals):
            remedy = did_you_mean(tag, tag_set, f"the tags are {', '.join(tag_set)}")
            raise InputError(f"{tag!r} is no tag; {remedy}", path, number)
        if said and not word:
            raise InputError("this row has a tag but no word", path, number)
        if said:
            known = found.get(word_key(word), [])
            found[word_key(word)] = list(
                dict.fromkeys([*known, *(by_capitals[t.upper()] for t in said)])
            )
    return found


def _analysis(row: Row) -> tuple[str, str, str]:
    return row.upos, row.head, row.deprel


def _fingerprint(tree: DependencyTree) -> str:
    analysis = "\n".join("\t".join(_analysis(row)) for row in tree.word_rows)
    return hashlib.sha256(analysis.encode()).hexdigest()[:8]


def marked_as_guess(tree: DependencyTree) -> DependencyTree:
    """So that `is_guess` knows it again. The mark is in MISC, which every editor keeps."""
    first = tree.word_rows[0]
    rows = [
        row.noting(**{_GUESS: _fingerprint(tree)}) if row is first else row for row in tree.rows
    ]
    comments = [line for line in tree.comments if not _CHECKED.fullmatch(line)]
    return replace(tree, comments=[*comments, _NOT_CHECKED], rows=rows)


def is_guess(tree: DependencyTree) -> bool:
    """Whether it is a parse of ours that nobody has changed or confirmed."""
    for said in (
        match[1].strip().lower() for match in map(_CHECKED.fullmatch, tree.comments) if match
    ):
        if said in _YES:
            return False
    mark = f"{_GUESS}={_fingerprint(tree)}"
    return any(mark in row.misc_items() for row in tree.word_rows)


def without_marks(tree: DependencyTree) -> DependencyTree:
    comments = [line for line in tree.comments if line != _NOT_CHECKED]
    rows = [row if row.misc == "_" else row.noting(**_OUR_NOTES) for row in tree.rows]
    return replace(tree, comments=comments, rows=rows)


def _checked(tree: DependencyTree, tag_set: Sequence[str]) -> DependencyTree:
    """With tags in their own case, and a head for each word whose relation is `root`."""
    by_capitals = {tag.upper(): tag for tag in ("_", *tag_set)}
    rows = []
    for offset, row in enumerate(tree.rows):
        if row.id.isdigit():
            line = tree.line and tree.line + offset
            if row.upos.upper() not in by_capitals:
                remedy = did_you_mean(row.upos, tag_set, f"the tags are {', '.join(tag_set)}")
                raise InputError(f"{row.upos!r} is no tag; {remedy}", tree.path, line)
            is_root = row.deprel.lower() == "root"
            # Editors write a word that is not yet attached as a root with no relation.
            is_loose = (
                row.head == "0" and not is_root and sum(r.head == "0" for r in tree.word_rows) > 1
            )
            head = (
                "0"
                if is_root and row.head == "_"
                else "_"
                if is_loose and row.deprel == "_"
                else row.head
            )
            if head != "_" and row.deprel != "_" and is_root != (head == "0"):
                cause = f"HEAD is {head} and DEPREL is {row.deprel}, but 0 and root go together"
                raise InputError(cause, tree.path, line)
            row = row._replace(
                upos=by_capitals[row.upos.upper()],
                head=head,
                deprel="root" if is_root else row.deprel,
            )
        rows.append(row)
    if sum(row.head == "0" for row in rows) > 1:
        cause = "this sentence has several roots; write _ for a head that is not yet known"
        raise InputError(cause, tree.path, tree.line)
    return replace(tree, rows=rows)
