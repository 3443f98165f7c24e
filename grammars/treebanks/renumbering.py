"""Writing a changed dependency tree back as CoNLL-U lines, with all references following."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from grammars.treebanks.mentions import with_mentions
from grammars.treebanks.rows import Row, surface_text, with_text
from grammars.treebanks.tree import HEAD, Node, Token

_SPACING = ("SpaceAfter=", "SpacesAfter=")
_PROVENANCE = ("SourceId=", "SourceForm=")
_POINTING = ("CopyOf=", "CxnElt=", "PHead=")  # the attributes that point at words
_REFERENCE = re.compile(r"(?<=[=,])\d+(\.\d+)?(?=:|$)")
_Arcs = list[tuple[str, str]]


def renumber(comments: list[str], old_rows: list[Row], root: Node) -> tuple[list[str], list[Row]]:
    """The comments and rows of a sentence once it has the words and structure of `root`.

    An empty node stays after the word that it followed. A multiword token survives if its words are
    unchanged, adjacent and in order, and a mark of no space if the same word still comes next.
    """
    old_words = [row for row in old_rows if row.id.isdigit()]
    tokens, attachments = _attachments(root)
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
    for new, (token, (_, relation, lifted)) in enumerate(zip(tokens, attachments, strict=True)):
        if lifted and token.position:
            old = old_words[token.position - 1]
            is_root = old.head == "0" and relation != old.deprel
            if old.head in new_ids and not is_root:
                _reattach(attachments, new, new_ids[old.head])
    for new, (token, (head, relation, _)) in enumerate(zip(tokens, attachments, strict=True), 1):
        old = old_words[token.position - 1] if token.position else Row("0", token.word)
        old_head, arcs = new_ids.get(old.head, "_"), _moved_arcs(old.deps, new_ids)
        if head != old_head or relation != old.deprel:
            is_restructured = True
            if arcs:
                arcs = [*(arc for arc in arcs if arc[0] != old_head), (head, relation)]
        misc = []
        if old.misc != "_":
            is_spaced = token.position and is_followed_as_before(token.position)
            outdated = _PROVENANCE if is_spaced else _PROVENANCE + _SPACING
            misc = [item for item in _moved_misc(old, new_ids) if not item.startswith(outdated)]
        if token.position:
            misc.append(f"SourceId={token.position}")
        if old.form != token.word and "|" not in old.form:
            misc.append(f"SourceForm={old.form}")
        if token.position in ranges:
            rows.append(ranges[token.position])
        columns = token.word, token.lemma, token.tag, token.xpos, token.feats, head, relation
        rows.append(Row._make((str(new), *columns, _deps(arcs), "|".join(misc) or "_")))
        if new in empty_nodes:
            rows += [_redirected(node, new_ids) for node in empty_nodes[new]]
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


def _attachments(root: Node) -> tuple[list[Token], list[tuple[str, str, bool]]]:
    """The words in order; and for each its head, its relation, and whether it had been lifted."""
    leaves: list[tuple[Token, Node | None, Node]] = []
    number: dict[Node | None, str] = {None: "0"}  # of the head word of each phrase
    # A node, the largest phrase that it heads, and the phrase that this hangs from.
    stack: list[tuple[Node, Node, Node | None]] = [(root, root, None)]
    while stack:
        node, phrase, above = stack.pop()
        if node.token is not None:
            leaves.append((node.token, above, phrase))
            number[phrase] = str(len(leaves))
        for child in reversed(node.children):
            stack.append((child, phrase, above) if child.role == HEAD else (child, child, phrase))
    attachments = [(number.get(above, "0"), own.role, own.lifted) for _, above, own in leaves]
    return [token for token, _, _ in leaves], attachments


def _reattach(attachments: list[tuple[str, str, bool]], word: int, head: str) -> None:
    """Unless a rewrite has put that head below the word."""
    above = int(head)
    while above not in (0, word + 1):
        above = int(attachments[above - 1][0])
    if not above:
        attachments[word] = head, *attachments[word][1:]


def _arcs(deps: str) -> _Arcs:
    return [] if deps == "_" else [arc.partition(":")[::2] for arc in deps.split("|")]


def _deps(arcs: _Arcs) -> str:
    if len(arcs) > 1:
        arcs = sorted(set(arcs), key=lambda arc: (list(map(int, arc[0].split("."))), arc[1]))
    return "|".join(map(":".join, arcs)) or "_"


def _moved_arcs(deps: str, new_ids: dict[str, str]) -> _Arcs:
    """Those from deleted words are dropped."""
    if "|" not in deps:
        head, _, name = deps.partition(":")
        return [(new_ids[head], name)] if head in new_ids else []
    return [(new_ids[head], name) for head, name in _arcs(deps) if head in new_ids]


def _moved_misc(row: Row, new_ids: dict[str, str]) -> list[str]:
    return [
        _REFERENCE.sub(lambda old: new_ids.get(old[0], "-1"), item)
        if item.startswith(_POINTING)
        else item
        for item in row.misc_items()
    ]


def _redirected(row: Row, new_ids: dict[str, str]) -> Row:
    head, deps = new_ids.get(row.head, "_"), _deps(_moved_arcs(row.deps, new_ids))
    return row._replace(id=new_ids[row.id], head=head, deps=deps).with_misc(
        _moved_misc(row, new_ids)
    )


def _reconnected(rows: list[Row]) -> list[Row]:
    """Whatever the enhanced graph no longer reaches gets its basic arc, or `dep` if it has none."""
    root = next(row.id for row in rows if row.head == "0")
    below = defaultdict(list)
    for row in rows:
        for arc in row.deps.split("|"):
            below[arc.partition(":")[0]].append(row.id)
    found = ["0"]
    for head in found:
        found += below.pop(head, ())
    reached = set(found)

    def joined(row: Row) -> Row:
        basic = (root, "dep") if "." in row.id else (row.head, row.deprel)
        return row._replace(deps=_deps([*_arcs(row.deps), basic]))

    return [row if row.id in reached or "-" in row.id else joined(row) for row in rows]
