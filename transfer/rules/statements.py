"""What a rule file says, and which nodes it says it of."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache

from grammars.treebanks.tree import Node

ANY = "*"


@cache
def split_label(label: str) -> tuple[str, frozenset[str]]:
    """`NP-SBJ-1` is NP with SBJ and 1, and `nmod:poss` is nmod with poss. `-LRB-` is itself."""
    if not label[:1].isalnum():
        return label, frozenset()
    base, *qualifiers = re.split(r"[-=:]", label)
    return base, frozenset(qualifiers)


def _covers(alternatives: tuple[str, ...], label: str) -> bool:
    base, qualifiers = split_label(label)
    return any(
        wanted == base and needed <= qualifiers for wanted, needed in map(split_label, alternatives)
    )


@dataclass(frozen=True)
class Pattern:
    """A label, a class or `*`; after a slash, what the node's own category must be."""

    text: str
    names: tuple[str, ...] | None  # None matches any
    categories: tuple[str, ...] | None = None

    def _matches(self, name: str, node: Node) -> bool:
        return (self.names is None or _covers(self.names, name)) and (
            self.categories is None or _covers(self.categories, node.label)
        )

    def matches_parent(self, node: Node) -> bool:
        return self._matches(node.label, node)

    def matches_child(self, node: Node) -> bool:
        return self._matches(node.role, node)

    def covers_name(self, name: str) -> bool:
        """Whether this pattern takes in the children that a rule calls by that name."""
        role, _, category = name.partition("/")
        return name == self.text or self._matches(role, Node(category, role))

    def name_for(self, child: Node) -> str:
        """Children that get the same name share their parameters."""
        return self.text if self.names is not None else split_label(child.role)[0] + self.text[1:]


@dataclass(frozen=True)
class Prior:
    """Dirichlet pseudocounts: for the order staying as it is, and for each other order."""

    kept: float = 1.0
    changed: float = 1.0


@dataclass(frozen=True)
class Statement:
    line: int
    parents: tuple[Pattern, ...]

    def applies_to(self, node: Node) -> bool:
        return any(parent.matches_parent(node) for parent in self.parents)


@dataclass(frozen=True)
class OrderRule(Statement):
    name: str
    prior: Prior
    orders: tuple[tuple[Pattern, ...], ...]

    def order_of(self, node: Node) -> int | None:
        """The first listed order that the node's children stand in."""
        for index, order in enumerate(self.orders):
            if len(order) == len(node.children) and all(
                map(Pattern.matches_child, order, node.children)
            ):
                return index
        return None


@dataclass(frozen=True)
class FreeRule(Statement):
    name: str
    prior: Prior
    movable: tuple[Pattern, ...]
    excepted: tuple[Pattern, ...]
    window: int

    def name_for(self, child: Node) -> str | None:
        """None if the child stays put. A child listed by name moves, whatever `except` says."""
        if child.lifted:
            return None
        matching = [pattern for pattern in self.movable if pattern.matches_child(child)]
        if any(pattern.matches_child(child) for pattern in self.excepted):
            matching = [pattern for pattern in matching if pattern.names is not None]
        matching.sort(key=lambda pattern: (pattern.names is None, pattern.categories is None))
        return matching[0].name_for(child) if matching else None


@dataclass(frozen=True)
class Keep(Statement):
    """Where `first` precedes `second` in the source it does so in the target.

    If `joined`, this holds only of neighbours, and they stay neighbours.
    """

    first: Pattern
    second: Pattern
    joined: bool

    def pairs(self, children: list[Node]) -> list[tuple[int, int]]:
        firsts = [index for index, child in enumerate(children) if self.first.matches_child(child)]
        return [
            (first, second)
            for second, child in enumerate(children if firsts else ())
            if self.second.matches_child(child)
            for first in firsts
            if (second == first + 1 if self.joined else second > first)
        ]


@dataclass(frozen=True)
class Harmony:
    """Orders of pairs that languages tend to have all together, or all reversed."""

    line: int
    name: str
    pairs: tuple[tuple[Pattern, Pattern], ...]

    def direction(self, first: str, second: str) -> int:
        """1 if `first` before `second` is one of the orders, -1 if it reverses one, else 0."""
        return sum(
            sign * any(a.covers_name(one) and b.covers_name(other) for a, b in self.pairs)
            for sign, one, other in ((1, first, second), (-1, second, first))
        )


@dataclass(frozen=True)
class RuleSet:
    text: str
    rules: tuple[OrderRule | FreeRule, ...]
    keeps: tuple[Keep, ...]
    harmonies: tuple[Harmony, ...]

    def rule_for(self, node: Node) -> OrderRule | FreeRule | None:
        """The first rule in the file that fits."""
        for rule in self.rules:
            if rule.applies_to(node) and (
                isinstance(rule, FreeRule) or rule.order_of(node) is not None
            ):
                return rule
        return None
