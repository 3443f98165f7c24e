"""Writing a changed dependency tree back as CoNLL-U lines, with all references following."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from grammars.treebanks.mentions import with_mentions
from grammars.treebanks.rows import Row, surface_text, with_text
from grammars.treebanks.tree import HEAD, Node

_SPACING = ("SpaceAfter=", "SpacesAfter=")
_PROVENANCE = ("SourceId=", "SourceForm=")
_Arcs = list[tuple[str, str]]


def renumber(comments: list[str], old_rows: list[Row], root: Node) -> tuple[list[str], list[Row]]:
    """The comments and rows of a sentence once it has the words and structure of `root`.

    An empty node stays after the word that it followed. A multiword token survives if its words are
    unchanged, adjacent and in order, and a mark of no space if the same word still comes next.
    """
    old_words = [row for row in old_rows if row.id.isdigit()]
    leaves = [node for node in root.walk() if node.token]
    tokens = root.tokens()
    place = {token.position: new for new, token in enumerate(tokens, 1)}
    place |= {0: 0, len(old_words) + 1: len(tokens) + 1}
    new_ids = {str(old): str(new) for old, new in place.items() if old <= len(old_words)}
    empty_nodes = _place_empty_nodes(old_rows, place, new_ids)

    def is_followed_as_before(old: int) -> bool:
        return old in place and place.get(old + 1) == place[old] + 1

    def respaced(row: Row, last_word: int) -> Row:
        if last_word and is_followed_as_before(last_word):
            return row
        return row.with_misc([item for item in row.misc_items() if not item.startswith(_SPACING)])

    ranges = {}
    for row in old_rows:
        if "-" in row.id:
            first, last = map(int, row.id.split("-"))
            if last in place and all(map(is_followed_as_before, range(first, last))):
                forms = [token.word for token in tokens[place[first] - 1 : place[last]]]
                if forms == [word.form for word in old_words[first - 1 : last]]:
                    ranges[first] = respaced(row._replace(id=f"{place[first]}-{place[last]}"), last)

    rows = [_redirected(row, new_ids) for row in empty_nodes[0]]
    is_restructured = len(tokens) != len(old_words)
    attachments = _attachments(root, leaves)
    for new, (token, (_, relation, lifted)) in enumerate(zip(tokens, attachments, strict=True)):
        if lifted and token.position:
            old = old_words[token.position - 1]
            is_root = old.head == "0" and relation != old.deprel
            if old.head in new_ids and not is_root:
                _reattach(attachments, new, new_ids[old.head])
    for new, (token, (head, relation, _)) in enumerate(zip(tokens, attachments, strict=True), 1):
        old = old_words[token.position - 1] if token.position else Row("0", token.word)
        row = respaced(_redirected(old, new_ids), token.position)
        before = row.head, row.deprel
        row = row._replace(
            id=str(new),
            form=token.word,
            lemma=token.lemma,
            upos=token.tag,
            xpos=token.xpos,
            feats=token.feats,
            head=head,
            deprel=relation,
        )
        is_restructured |= (head, relation) != before
        if (head, relation) != before and row.deps != "_":
            row = _with_arcs(
                row, [arc for arc in _arcs(row) if arc[0] != before[0]] + [(head, relation)]
            )
        misc = [item for item in row.misc_items() if not item.startswith(_PROVENANCE)]
        misc += [f"SourceId={token.position}"] * (token.position > 0)
        misc += [f"SourceForm={old.form}"] * (old.form != token.word and "|" not in old.form)
        rows += [ranges[token.position]] if token.position in ranges else []
        rows += [row.with_misc(misc), *(_redirected(node, new_ids) for node in empty_nodes[new])]
    if is_restructured and any(row.deps != "_" for row in old_rows):
        rows = _reconnected(rows)
    if any("Entity=" in row.misc for row in old_rows):
        rows = with_mentions(old_rows, rows, new_ids)
    return with_text(comments, surface_text(rows)), rows


def _place_empty_nodes(
    rows: Sequence[Row], place: dict[int, int], new_ids: dict[str, str]
) -> dict[int, list[Row]]:
    """By the new position of the word that they follow: the nearest before them that is left."""
    placed: dict[int, list[Row]] = defaultdict(list)
    anchor = 0
    for row in rows:
        if row.id.isdigit():
            anchor = place.get(int(row.id), anchor)
        elif "." in row.id:
            placed[anchor].append(row)
            new_ids[row.id] = f"{anchor}.{len(placed[anchor])}"
    return placed


def _attachments(root: Node, leaves: list[Node]) -> list[tuple[str, str, bool]]:
    """For each word: its head, its relation, and whether it had been lifted."""
    number = {leaf: str(position) for position, leaf in enumerate(leaves, 1)}
    found = {}
    stack = [(root, ("0", root.role, False))]
    while stack:
        node, attachment = stack.pop()
        if node.token is not None:
            found[node] = attachment
            continue
        has_head = any(child.role == HEAD for child in node.children)
        head_leaf = node.head_leaf() if has_head else None
        head = number[head_leaf] if head_leaf else "0"
        stack += [
            (c, attachment if c.role == HEAD else (head, c.role, c.lifted)) for c in node.children
        ]
    return [found[leaf] for leaf in leaves]


def _reattach(attachments: list[tuple[str, str, bool]], word: int, head: str) -> None:
    """Unless a rewrite has put that head below the word."""
    above = int(head)
    while above not in (0, word + 1):
        above = int(attachments[above - 1][0])
    if not above:
        attachments[word] = head, *attachments[word][1:]


def _arcs(row: Row) -> _Arcs:
    return [] if row.deps == "_" else [arc.partition(":")[::2] for arc in row.deps.split("|")]


def _with_arcs(row: Row, arcs: _Arcs) -> Row:
    in_order = sorted(
        set(arcs), key=lambda arc: ([int(part) for part in arc[0].split(".")], arc[1])
    )
    return row._replace(deps="|".join(map(":".join, in_order)) or "_")


def _redirected(row: Row, new_ids: dict[str, str]) -> Row:
    """References to deleted words are dropped."""
    misc = []
    for item in row.misc_items():
        # These attributes point at words too.
        if item.startswith(("CopyOf=", "CxnElt=", "PHead=")):
            item = re.sub(
                r"(?<=[=,])\d+(\.\d+)?(?=:|$)", lambda old: new_ids.get(old[0], "-1"), item
            )
        misc.append(item)
    moved = row._replace(id=new_ids[row.id], head=new_ids.get(row.head, "_")).with_misc(misc)
    return _with_arcs(
        moved, [(new_ids[head], name) for head, name in _arcs(row) if head in new_ids]
    )


def _reconnected(rows: list[Row]) -> list[Row]:
    """Whatever the enhanced graph no longer reaches gets its basic arc, or `dep` if it has none."""
    root = next(row.id for row in rows if row.head == "0")
    reached, size = {"0"}, 0
    while size < len(reached):
        size = len(reached)
        reached |= {row.id for row in rows if any(head in reached for head, _ in _arcs(row))}
    return [
        row
        if row.id in reached or "-" in row.id
        else _with_arcs(
            row, [*_arcs(row), (root, "dep") if "." in row.id else (row.head, row.deprel)]
        )
        for row in rows
    ]
