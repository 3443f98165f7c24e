"""The orders open to one node's children, as a small grammar whose terminals are the children.

Many nodes have the same shape, so its grammar is built once. A rule of that grammar points at
numbered features, which each node maps to its own parameter cells.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from fst.arrays import Ints
from grammars.wcfg.builder import GrammarBuilder
from grammars.wcfg.grammar import WCFG


@dataclass(frozen=True)
class Template:
    """Nonterminal 0 is the node and terminal i is child i."""

    grammar: WCFG
    feature_rules: Ints  # a rule has a feature for each place where these two name it
    features: Ints


class _TemplateBuilder:
    def __init__(self, children: int) -> None:
        self.grammar = GrammarBuilder()
        self.top = self.grammar.nonterminal("")
        self.children = [self.grammar.terminal(str(child)) for child in range(children)]
        self._features: list[tuple[int, int]] = []

    def add(self, head: int, symbols: list[int], features: list[int]) -> None:
        rule = self.grammar.add(head, symbols)
        self._features += [(rule, feature) for feature in features]

    def build(self) -> Template:
        rules, features = np.array(self._features, np.int64).reshape(-1, 2).T
        return Template(self.grammar.build(self.top), self.grammar.places()[rules], features)


@dataclass(frozen=True)
class Listed:
    """The children stand in one of the listed orders. Feature i marks order i."""

    orders: tuple[tuple[int, ...], ...]

    def template(self) -> Template:
        builder = _TemplateBuilder(len(self.orders[0]))
        for index, order in enumerate(self.orders):
            builder.add(builder.top, [builder.children[child] for child in order], [index])
        return builder.build()


@dataclass(frozen=True)
class Permuted:
    """Movable blocks of children exchange places, and the other blocks keep theirs.

    With k movable blocks, feature i * k + j marks that the i-th comes before the j-th.
    """

    block_sizes: tuple[int, ...]
    movable: tuple[int, ...]  # blocks
    precedences: frozenset[tuple[int, int]]  # pairs of blocks that keep their order

    def template(self) -> Template:
        builder = _TemplateBuilder(sum(self.block_sizes))
        children = iter(builder.children)
        blocks = [[next(children) for _ in range(size)] for size in self.block_sizes]
        places, count = self.movable, len(self.movable)

        def between(first: int, last: int) -> list[int]:
            return [symbol for block in blocks[first:last] for symbol in block]

        @cache
        def rest(waiting: tuple[int, ...]) -> list[int] | None:
            """The symbols that fill the last places with the waiting blocks, if any order can."""
            step = count - len(waiting)
            ways = []
            for mover in waiting:
                others = tuple(other for other in waiting if other != mover)
                if not self._may_stand(places[mover], places[step], [places[i] for i in others]):
                    continue
                if not others:
                    return blocks[places[mover]]
                if (tail := rest(others)) is not None:
                    fixed = between(places[step] + 1, places[step + 1])
                    features = [mover * count + other for other in others]
                    ways.append(([*blocks[places[mover]], *fixed, *tail], features))
            if not ways:
                return None
            before, after = between(0, places[0]), between(places[-1] + 1, len(blocks))
            is_whole_node = step == 0 and not before and not after
            head = builder.top if is_whole_node else builder.grammar.nonterminal()
            for symbols, features in ways:
                builder.add(head, symbols, features)
            if step == 0 and not is_whole_node:
                builder.add(builder.top, [*before, head, *after], [])
            return [head]

        rest(tuple(range(count)))
        return builder.build()

    def _may_stand(self, block: int, place: int, later: list[int]) -> bool:
        for first, second in self.precedences:
            if second == block and (
                first in later or (first > place and first not in self.movable)
            ):
                return False
            if first == block and second < place and second not in self.movable:
                return False
        return True


Shape = Listed | Permuted
