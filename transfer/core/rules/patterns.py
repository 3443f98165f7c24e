"""Labels as rules name them."""

from __future__ import annotations

from dataclasses import dataclass

from grammars.treebanks.labels import covers, split_label
from grammars.treebanks.tree import Node

ANY = "*"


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
