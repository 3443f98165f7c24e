"""The heaviest derivations of an intersection, read off its chart with no rule written out."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from fst.support.arrays import Floats, Ints, ranges
from grammars.wcfg import chart as kernels
from grammars.wcfg.best import Way, by_loss
from grammars.wcfg.flat import FlatGrammar
from grammars.wcfg.workspace import Workspace

_MOST_PASSES = 300
_Item = tuple[int, int, int]  # a nonterminal, an entry state, and an entry of that row


class BestInChart:
    def __init__(
        self, grammar: FlatGrammar, rules: kernels.Rules, arcs: kernels.Arcs, space: Workspace
    ) -> None:
        self._grammar, self._rules, self._arcs, self._space = grammar, rules, arcs, space
        words = space.rows()[space.rows()["key"] < 0]
        read, _ = ranges(words["start"], words["end"])
        weights = space.log_weights()
        self._best: Floats = np.full(len(weights), -np.inf)
        self._best[read] = weights[read]
        self._best_ways = np.zeros((len(weights), 3), np.int32)

    def settle(self, slots: Ints) -> bool:
        """Go over these rows until none improves. False if some cycle seems to gain for ever."""
        arguments = self._grammar.log_weights, self._best, self._best_ways
        passes = (
            kernels.improve_best(self._rules, self._space.chart, slots, *arguments)
            for _ in range(_MOST_PASSES)
        )
        return not all(passes) and bool(self._best.max(initial=0) < 1e100)

    def derivations(self) -> Iterator[tuple[Ints, float]]:
        """In the rules of the grammar that was intersected, each with its log weight."""
        chart, start, state = self._space.chart, self._grammar.start, self._arcs.start
        last = np.arange(*kernels.row(chart, start, state))
        totals = self._best[last] + self._arcs.end_log_weight[chart.entries["state"][last]]
        if (top := float(totals.max(initial=-np.inf))) == -math.inf:
            return
        endings: list[Way[_Item | None]] = [
            (top - float(totals[n]), [], [(start, state, int(last[n]))])
            for n in np.argsort(-totals, kind="stable")
            if totals[n] > -math.inf
        ]
        for rules, loss in by_loss(None, lambda item: self._ranked(item) if item else endings):
            yield rules, top - loss

    def _ranked(self, item: _Item) -> list[Way[_Item | None]]:
        (symbol, state, entry), rules, space, best = item, self._rules, self._space, self._best
        if entry < 0:  # A leaf that shares its word's row.
            return [(0.0, [int(rules.first[symbol])], [])]
        states, counts = space.chart.entries["state"], []

        def attempt() -> int:
            counts.append(kernels.expand(rules, space.chart, symbol, state, int(states[entry])))
            return kernels.WAYS_FULL if counts[-1] > len(space.chart.ways) else kernels.DONE

        space.run(attempt)
        ways = space.chart.ways[: counts[-1]]
        weights = self._grammar.log_weights[ways[:, 0]] + best[ways[:, 1]] + best[ways[:, 2]]
        losses = np.maximum(best[entry] - weights, 0.0)
        order = np.lexsort((losses, (ways != self._best_ways[entry]).any(axis=1)))
        ranked: list[Way[_Item | None]] = []
        for (rule, left, right), loss in zip(
            ways[order].tolist(), losses[order].tolist(), strict=True
        ):
            sides = (
                (rules.own_left[rule], state, left if rules.left[rule] >= 0 else -1),
                (rules.own_right[rule], states[left], right if rules.right[rule] >= 0 else -1),
            )
            ranked.append((loss, [rule], [(int(s), int(q), e) for s, q, e in sides if s >= 0]))
        return ranked
