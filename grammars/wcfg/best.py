"""The heaviest derivations, in order.

Any derivation is the best one with some choices changed for worse ones. Each change has a known
cost, so they can be explored cheapest first, whatever cycles the grammar has.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from functools import cache
from itertools import count

import numpy as np

from fst.support.arrays import Floats, Ints
from fst.support.files import InputError
from grammars.kernels import kernel
from grammars.wcfg.components import Components, Graph
from grammars.wcfg.flat import FlatGrammar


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

    @cache
    def ranked(symbol: int) -> list[tuple[int, float]]:
        """A nonterminal's rules from best to worst, each with what it loses."""
        rules = np.arange(graph.first_rule[symbol], graph.first_rule[symbol + 1])
        below = best[np.maximum(graph.left[rules], -1)] + best[np.maximum(graph.right[rules], -1)]
        losses = np.maximum(best[symbol] - graph.log_weights[rules] - below, 0.0)
        order = np.lexsort((losses, rules != best_rule[symbol]))
        pairs = zip(rules[order].tolist(), losses[order].tolist(), strict=True)
        return [pair for pair in pairs if pair[1] < math.inf]

    ties = count()
    # A candidate maps places in the preorder to the rank of the rule taken there.
    candidates: list[tuple[float, int, dict[int, int]]] = [(0.0, next(ties), {})]
    while candidates and best[grammar.start] > -math.inf:
        loss, _, changes = heapq.heappop(candidates)
        last_change = max(changes, default=0)
        rules: list[int] = []
        pending = [grammar.start]
        while pending:
            options, rank = ranked(pending.pop()), changes.get(len(rules), 0)
            if len(rules) >= last_change and rank + 1 < len(options):
                worse = loss + options[rank + 1][1] - options[rank][1]
                heapq.heappush(candidates, (worse, next(ties), changes | {len(rules): rank + 1}))
            rules.append(rule := options[rank][0])
            pending += [int(child) for child in (graph.right[rule], graph.left[rule]) if child >= 0]
        yield np.array(rules), float(graph.log_weights[rules].sum())
