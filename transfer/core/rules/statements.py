"""What a rule file says, and which nodes it says it of."""

from __future__ import annotations

from dataclasses import dataclass

from fst.support.files import InputError
from grammars.treebanks.tree import HEAD, Node
from transfer.core.rules.building import Build
from transfer.core.rules.matching import TOP, Scene, TreePattern
from transfer.core.rules.mistakes import Place
from transfer.core.rules.patterns import Pattern


@dataclass(frozen=True)
class Prior:
    """Dirichlet pseudocounts: for staying as in the source, and for each other outcome."""

    kept: float = 1.0
    changed: float = 1.0
    fixed: float | None = None  # the probability of a change, if it is not to be learned


@dataclass(frozen=True)
class Rule:
    place: Place
    name: str
    prior: Prior


@dataclass(frozen=True)
class OrderRule(Rule):
    parents: tuple[Pattern, ...]
    orders: tuple[tuple[Pattern, ...], ...]

    def fits(self, node: Node) -> bool:
        return _is_among(node, self.parents) and self.order_of(node) is not None

    def order_of(self, node: Node) -> int | None:
        """The first listed order that the node's children stand in."""
        for index, order in enumerate(self.orders):
            if len(order) == len(node.children) and all(
                map(Pattern.matches_child, order, node.children)
            ):
                return index
        return None


@dataclass(frozen=True)
class FreeRule(Rule):
    parents: tuple[Pattern, ...]
    movable: tuple[Pattern, ...]
    excepted: tuple[Pattern, ...]
    window: int

    def fits(self, node: Node) -> bool:
        return _is_among(node, self.parents)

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
class Rewrite(Rule):
    match: TreePattern
    replacement: tuple[Build, ...]

    def apply(self, node: Node, scene: Scene) -> list[Node] | None:
        """The nodes that take this one's place, or None if the rule does not match."""
        bindings = self.match.bind(node, scene)
        if bindings is None:
            return None
        bindings[TOP] = [node]
        try:
            result = [
                n
                for build in self.replacement
                for n in build.nodes(bindings, scene.is_dependency, node.role)
            ]
            if scene.is_dependency and sum(n.role == HEAD for n in result) != (node.role == HEAD):
                raise InputError("it leaves a node with no HEAD, or with two; keep exactly one")
        except InputError as error:
            raise InputError(
                f"rewrite {self.name}: {error.cause}", self.place.path, self.place.line
            ) from None
        return result


@dataclass(frozen=True)
class Keep:
    """Where `first` precedes `second` in the source it does so in the target.

    If `joined`, this holds only of neighbours, and they stay neighbours.
    """

    place: Place
    parents: tuple[Pattern, ...]
    first: Pattern
    second: Pattern
    joined: bool

    def applies_to(self, node: Node) -> bool:
        return _is_among(node, self.parents)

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

    place: Place
    name: str
    pairs: tuple[tuple[Pattern, Pattern], ...]

    def direction(self, first: str, second: str) -> int:
        """1 if `first` before `second` is one of the orders, -1 if it reverses one, else 0."""
        return sum(
            sign * any(a.covers_name(one) and b.covers_name(other) for a, b in self.pairs)
            for sign, one, other in ((1, first, second), (-1, second, first))
        )


@dataclass(frozen=True)
class Example:
    """A tree, and sentences that the rules must and must not make of it."""

    place: Place
    root: Node
    is_dependency: bool
    wanted: tuple[str, ...]
    unwanted: tuple[str, ...]
    is_complete: bool  # no other sentence may come out


@dataclass(frozen=True)
class RuleSet:
    text: str  # the same rules, in one file with no includes
    rules: tuple[OrderRule | FreeRule, ...]
    rewrites: tuple[Rewrite, ...]
    keeps: tuple[Keep, ...]
    harmonies: tuple[Harmony, ...]
    examples: tuple[Example, ...]

    def rule_for(self, node: Node) -> OrderRule | FreeRule | None:
        """The first `order` or `free` rule in the file that fits."""
        return next((rule for rule in self.rules if rule.fits(node)), None)


def _is_among(node: Node, parents: tuple[Pattern, ...]) -> bool:
    return any(parent.matches_parent(node) for parent in parents)
