"""Reading and checking CoNLL-U."""

from __future__ import annotations

import re

from fst.files import InputError
from grammars.treebanks.dependencies import DependencyTree, Row

_ID = re.compile(r"([1-9][0-9]{0,8})-([1-9][0-9]{0,8})|(0|[1-9][0-9]{0,8})\.[1-9][0-9]{0,8}")


def parse_conllu(text: str, path: str) -> list[DependencyTree]:
    """The sentences. HEAD may be `_`; a head that is given must be part of a tree."""
    trees = []
    comments: list[str] = []
    rows: list[Row] = []
    numbers: list[int] = []
    for number, line in enumerate([*text.split("\n"), ""], 1):
        if line.startswith("#"):
            comments.append(line)
        elif line.strip(" \t"):
            columns = line.split("\t")
            if len(columns) != len(Row._fields):
                cause = f"expected 10 columns separated by tabs, found {len(columns)}"
                raise InputError(cause, path, number)
            if "" in columns:
                name = Row._fields[columns.index("")].upper()
                raise InputError(f"the {name} column is empty; write _ for no value", path, number)
            rows.append(Row(*columns))
            numbers.append(number)
        elif rows:
            _check_ids(rows, numbers, path)
            _check_heads(rows, numbers, path)
            trees.append(DependencyTree(comments, rows, path, numbers[0]))
            comments, rows, numbers = [], [], []
    return trees


def _check_ids(rows: list[Row], numbers: list[int], path: str) -> None:
    words = sum(row.id.isdigit() for row in rows)
    last_word = range_end = 0
    seen = set()
    for row, number in zip(rows, numbers, strict=True):
        other = _ID.fullmatch(row.id)
        if row.id == str(last_word + 1):
            last_word += 1
        elif other is None or row.id in seen:
            hint = "; is a blank line missing before it?" if row.id == "1" else ""
            raise InputError(f"expected the ID {last_word + 1}, not {row.id!r}{hint}", path, number)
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
