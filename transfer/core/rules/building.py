"""The right side of a rewrite: the nodes that take the place of a match."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from fst.support.files import InputError
from grammars.treebanks.tree import HEAD, Node, Token
from transfer.core.rules.matching import Bindings

SETTINGS = ("word", "lemma", "tag", "xpos", "label", "role")


@dataclass(frozen=True)
class Build:
    """A named node, perhaps changed or given new children; or a new node."""

    variable: str | None
    label: tuple[str, ...]  # of a new node: its label, or its relation and UPOS
    settings: tuple[tuple[str, str], ...] = ()
    children: tuple[Build, ...] | None = None
    word: str | None = None

    def walk(self) -> Iterator[Build]:
        yield self
        for child in self.children or ():
            yield from child.walk()

    def nodes(self, bindings: Bindings, is_dependency: bool, role: str = "dep") -> list[Node]:
        """`role` is a new node's relation, unless it names one."""
        if self.variable is not None:
            found = bindings[self.variable]
        else:
            found = [self._new_node(is_dependency, role)]
        if self.word is not None:
            found = [_with_word(node, self.word, is_dependency) for node in found]
        elif self.children is not None:
            children = [n for child in self.children for n in child.nodes(bindings, is_dependency)]
            found = [_with_children(node, children, is_dependency) for node in found]
        if self.settings:
            found = [changed(node, dict(self.settings), is_dependency) for node in found]
        return found

    def _new_node(self, is_dependency: bool, role: str) -> Node:
        if not is_dependency:
            return Node("/".join(self.label), "/".join(self.label))
        if len(self.label) == 2:
            return Node(self.label[1], self.label[0])
        # UD writes its parts of speech in capitals, and its relations in small letters.
        (name,) = self.label
        return Node(name, role) if name.isupper() and name != HEAD else Node("X", name)


def _with_word(node: Node, word: str, is_dependency: bool) -> Node:
    if node.token is not None:
        return changed(node, {"word": word}, is_dependency)
    lemma, xpos = ("_", "_") if is_dependency else (word, node.label)
    token = Token(0, word, lemma, node.label, xpos, silent=node.label == "-NONE-")
    return Node(node.label, node.role, token=token)


def _with_children(node: Node, children: list[Node], is_dependency: bool) -> Node:
    result = Node(node.label, node.role, children, None, node.lifted)
    if is_dependency:
        heads = [child for child in children if child.role == HEAD]
        if len(heads) != 1:
            raise InputError(
                f"it builds a node with {len(heads)} HEAD children; each needs exactly one, "
                "such as `h` from `h=HEAD`, or `x[role=HEAD]`"
            )
        result.label = heads[0].label
    return result


def changed(node: Node, settings: Mapping[str, str], is_dependency: bool) -> Node:
    """A copy with another label or role, or with other columns for its word."""
    columns = {key: value for key, value in settings.items() if key not in ("label", "role")}
    role = settings.get("role", node.role if is_dependency else settings.get("label", node.role))
    if "label" in settings and is_dependency:
        columns["tag"] = settings["label"]
    elif not is_dependency and node.token is not None and role != node.role:
        columns["tag"] = role
    if columns and node.token is None:
        carrier = node.head_child()
        if carrier is None:
            raise InputError(
                f"it sets the {', '.join(columns)} of {node.label}, which has no single word"
            )
        new_carrier = changed(carrier, columns, is_dependency)
        children = [new_carrier if child is carrier else child for child in node.children]
        return Node(new_carrier.label if is_dependency else role, role, children, None, node.lifted)
    if node.token is None:
        return Node(node.label if is_dependency else role, role, node.children, None, node.lifted)
    token = _with_columns(node.token, columns, is_dependency)
    return Node(token.tag, role if is_dependency else token.tag, [], token, node.lifted)


def _with_columns(token: Token, columns: Mapping[str, str], is_dependency: bool) -> Token:
    word, tag = columns.get("word", token.word), columns.get("tag", token.tag)
    if not is_dependency:
        return replace(token, word=word, lemma=word, tag=tag, xpos=tag)
    features = dict(item.partition("=")[::2] for item in token.feats.split("|") if item != "_")
    features |= {key: value for key, value in columns.items() if key not in SETTINGS}
    in_order = sorted(features.items(), key=lambda feature: feature[0].lower())
    return replace(
        token,
        word=word,
        lemma=columns.get("lemma", token.lemma),
        tag=tag,
        xpos=columns.get("xpos", token.xpos),
        feats="|".join(f"{key}={value}" for key, value in in_order if value != "_") or "_",
    )
