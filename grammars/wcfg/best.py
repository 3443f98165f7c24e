"""The heaviest derivations, in order.

Any derivation is the best one with some choices changed for worse ones. Each change has a known
cost, so they can be explored cheapest first, whatever cycles the grammar has.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Hashable, Iterator
from functools import cache
from itertools import count
from typing import TypeVar

import numpy as np

from fst.support.arrays import Floats, Ints
from fst.support.files import InputError
from grammars.kernels import kernel
from grammars.wcfg.components import Components, Graph
from grammars.wcfg.flat import FlatGrammar

_Item = TypeVar("_Item", bound=Hashable)
# What it loses against the best way, the rules that it uses, and the items below it.
Way = tuple[float, list[int], list[_Item]]


@kernel
def _improve(graph: Graph, members: Ints, best: Floats, best_rule: Ints, slack: float) -> bool:
    improved = False
    for symbol in members:
        for rule in range(graph.first_rule[symbol], graph.first_rule[symbol + 1]):
            below = best[max(graph.left[rule], -1)] + best[max(graph.right[rule], -1)]
            weight = graph.log_weights[rule] + below
            if weight - slack * (1 + abs(weight)) > best[symbol]:
                best[symbol], best_rule[symbol], improved = weight, rule, True
    return improved


@kernel
def _viterbi(graph: Graph, components: Components, best: Floats, best_rule: Ints) -> int:
    """Bellman-Ford in each cycle. Returns a cycle that improves for ever, or -1."""
    done = 0
    for cycle, (first, last) in enumerate(components.cycles):
        _improve(graph, components.order[done:first], best, best_rule, 0.0)
        passes = 0
        # The slack keeps rounding from making a cycle of weight 1 look like a gain.
        while _improve(graph, components.order[first:last], best, best_rule, 1e-14):
            passes += 1
            if passes > last - first or best[components.order[last - 1]] > 1e100:
                return cycle
        done = last
    _improve(graph, components.order[done:], best, best_rule, 0.0)
    return -1


def best_derivations(grammar: FlatGrammar) -> Iterator[tuple[Ints, float]]:
    """Each derivation's rules in preorder, and its log weight."""
    graph, components = grammar.useful
    best = np.append(np.full(grammar.num_nonterminals, -np.inf), 0.0)
    best_rule = np.zeros(grammar.num_nonterminals, np.int64)
    if (cycle := _viterbi(graph, components, best, best_rule)) >= 0:
        name = grammar.name_among(components.order[slice(*components.cycles[cycle])])
        raise InputError(f"no tree is best: each turn of the recursion through {name} adds weight")

    def ranked(symbol: int) -> list[Way[int]]:
        rules = np.arange(graph.first_rule[symbol], graph.first_rule[symbol + 1])
        below = best[np.maximum(graph.left[rules], -1)] + best[np.maximum(graph.right[rules], -1)]
        losses = np.maximum(best[symbol] - graph.log_weights[rules] - below, 0.0)
        order = np.lexsort((losses, rules != best_rule[symbol]))
        return [
            (loss, [rule], [int(c) for c in (graph.left[rule], graph.right[rule]) if c >= 0])
            for rule, loss in zip(rules[order].tolist(), losses[order].tolist(), strict=True)
            if loss < math.inf
        ]

    if best[grammar.start] > -math.inf:
        for rules, _ in by_loss(grammar.start, ranked):
            yield rules, float(graph.log_weights[rules].sum())


def by_loss(
    top: _Item, ways_of: Callable[[_Item], list[Way[_Item]]]
) -> Iterator[tuple[Ints, float]]:
    """Each derivation's rules in preorder, and what it loses against the best.

    `ways_of` lists an item's ways from best to worst.
    """
    ranked, ties = cache(ways_of), count()
    # A candidate maps places in the preorder to the rank of the way taken there.
    candidates: list[tuple[float, int, dict[int, int]]] = [(0.0, next(ties), {})]
    while candidates:
        loss, _, changes = heapq.heappop(candidates)
        last_change = max(changes, default=0)
        rules: list[int] = []
        pending, place = [top], 0
        while pending:
            ways, rank = ranked(pending.pop()), changes.get(place, 0)
            if place >= last_change and rank + 1 < len(ways):
                worse = loss + ways[rank + 1][0] - ways[rank][0]
                heapq.heappush(candidates, (worse, next(ties), changes | {place: rank + 1}))
            rules += ways[rank][1]
            pending += ways[rank][2][::-1]
            place += 1
        yield np.array(rules), loss
