"""Putting the lines of a CoNLL-U sentence in a new word order, with all references following."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from grammars.treebanks.dependencies import Row
from grammars.treebanks.tree import Token

_TEXT = re.compile(r"#\s*text\s*=")
_SPACING = ("SpaceAfter=", "SpacesAfter=")
_SOURCE_ID = "SourceId="


def renumber(
    comments: Sequence[str], rows: Sequence[Row], tokens: Sequence[Token]
) -> tuple[list[str], list[Row]]:
    """The comments and rows of the sentence whose words stand in the order of `tokens`.

    An empty node stays after the word that it followed. A multiword token survives if its words are
    still adjacent and in order, and a mark of no space if the same word still comes next.
    """
    order = [token.position for token in tokens]
    place = {0: 0, len(order) + 1: len(order) + 1} | {old: new for new, old in enumerate(order, 1)}
    new_ids = {str(old): str(place[old]) for old in range(len(order) + 1)}
    words: dict[int, Row] = {}
    ranges: dict[int, tuple[int, Row]] = {}
    empty_nodes: dict[int, list[Row]] = defaultdict(list)
    for row in rows:
        if "-" in row.id:
            first, last = map(int, row.id.split("-"))
            if all(place[old + 1] == place[old] + 1 for old in range(first, last)):
                ranges[first] = last, row._replace(id=f"{place[first]}-{place[last]}")
        elif "." in row.id:
            anchor, index = row.id.split(".")
            new_ids[row.id] = f"{place[int(anchor)]}.{index}"
            empty_nodes[int(anchor)].append(row)
        else:
            words[int(row.id)] = row

    def respaced(row: Row, last_word: int) -> Row:
        if place[last_word + 1] == place[last_word] + 1:
            return row
        return row.with_misc([item for item in row.misc_items() if not item.startswith(_SPACING)])

    result = [_redirected(row, new_ids) for row in empty_nodes[0]]
    for old in order:
        if old in ranges:
            last, row = ranges[old]
            result.append(respaced(row, last))
        word = respaced(_redirected(words[old], new_ids), old)
        misc = [item for item in word.misc_items() if not item.startswith(_SOURCE_ID)]
        result.append(word.with_misc([*misc, f"{_SOURCE_ID}{old}"]))
        result += [_redirected(row, new_ids) for row in empty_nodes[old]]
    return _with_text(comments, surface_text(result)), result


def _redirected(row: Row, new_ids: dict[str, str]) -> Row:
    deps = row.deps
    if deps != "_":
        arcs = [(new_ids[arc.partition(":")[0]], arc.partition(":")[2]) for arc in deps.split("|")]
        arcs.sort(key=lambda arc: ([int(part) for part in arc[0].split(".")], arc[1]))
        deps = "|".join(map(":".join, arcs))
    misc = [
        # These two attributes of UD treebanks point at words too.
        re.sub(r"(?<=[=,])\d+(\.\d+)?(?=:|$)", lambda old: new_ids.get(old[0], old[0]), item)
        if item.startswith(("CopyOf=", "CxnElt="))
        else item
        for item in row.misc_items()
    ]
    moved = row._replace(id=new_ids[row.id], head=new_ids.get(row.head, row.head), deps=deps)
    return moved.with_misc(misc)


def surface_text(rows: Sequence[Row]) -> str:
    pieces = []
    covered = 0
    for row in rows:
        if "." not in row.id and (last := int(row.id.rpartition("-")[2])) > covered:
            covered = last
            pieces += [row.form, "" if "SpaceAfter=No" in row.misc_items() else " "]
    return "".join(pieces[:-1])


def _with_text(comments: Sequence[str], text: str) -> list[str]:
    line = f"# text = {text}"
    if not any(map(_TEXT.match, comments)):
        return [*comments, line]
    return [line if _TEXT.match(comment) else comment for comment in comments]
