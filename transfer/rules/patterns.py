"""Labels as rules name them."""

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


def covers(alternatives: tuple[str, ...], label: str) -> bool:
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

    def _matches(self, name: str, category: str) -> bool:
        return (self.names is None or covers(self.names, name)) and (
            self.categories is None or covers(self.categories, category)
        )

    def matches_parent(self, node: Node) -> bool:
        return self._matches(node.label, node.label)

    def matches_child(self, node: Node) -> bool:
        return self._matches(node.role, node.label)

    def covers_name(self, name: str) -> bool:
        """Whether this pattern takes in the children that a rule calls by that name."""
        role, _, category = name.partition("/")
        return name == self.text or self._matches(role, category)

    def includes(self, other: Pattern) -> bool:
        """Whether it matches all that the other does."""
        return all(
            own is None or (theirs is not None and all(covers(own, label) for label in theirs))
            for own, theirs in ((self.names, other.names), (self.categories, other.categories))
        )

    def name_for(self, child: Node) -> str:
        """Children that get the same name share their parameters."""
        return self.text if self.names is not None else split_label(child.role)[0] + self.text[1:]
