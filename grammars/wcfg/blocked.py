"""Sampling within a work budget: blocked Gibbs for the forests that exceed it.

All but a random block of a forest's groups of nonterminals keep the rules that they had, and the
block is resampled exactly. If that is still too much, a part of the block is tried. Whether a block
is within budget depends only on what lies outside it, which the move leaves alone; so the
stationary distribution is that of exact sampling.
"""

from __future__ import annotations

import numpy as np

from fst.acceptor import Acceptor, any_string
from fst.support.arrays import Bools, Floats, Ints, offsets_of, ranges
from grammars.wcfg.chart import NO_BUDGET
from grammars.wcfg.flat import FlatGrammar
from grammars.wcfg.sampling import Draws, ForestSampler

_SHRINKING = 0.6


class BlockedSampler:
    """Groups are numbered in the order of the roots, each root's own group first."""

    def __init__(
        self, grammar: FlatGrammar, roots: Ints, groups: Ints, budget: int, jobs: int | None
    ) -> None:
        self.exact = ForestSampler(grammar, roots, jobs)
        self._grammar, self._budget = grammar, budget or NO_BUDGET
        self._roots, self._groups = roots, groups
        # How often each root's block is shrunk before the first try; set once, at its first excess.
        self.levels: Ints = np.zeros(len(roots), np.int64)

    def draw(
        self,
        automaton: Acceptor,
        log_weights: Floats,
        rng: np.random.Generator,
        previous: Ints | None,
        *,
        expect: bool = False,
        chosen: Ints | None = None,
    ) -> Draws:
        """`previous` has the rules of one derivation for each root, or is None at the start.

        For a root in blocks, the total and the expected counts are those given the frozen part.
        `chosen` picks some of the roots, in rising order.
        """
        levels, waiting = (
            self.levels.copy(),
            np.arange(len(self._roots)) if chosen is None else chosen,
        )
        rounds: list[tuple[Ints, Draws]] = []
        freezer: _Freezer | None = None
        while len(waiting):
            weights, budgets = log_weights, np.full(len(waiting), self._budget)
            if levels[waiting].any():
                if previous is None:
                    previous = self.exact.draw(any_string(), log_weights, rng).rules
                freezer = freezer or _Freezer(
                    self._grammar, self._roots, self._groups, previous, rng
                )
                weights = freezer.frozen(log_weights, levels)
                budgets[freezer.is_smallest(levels)[waiting] | (levels[waiting] < 0)] = NO_BUDGET
            draws = self.exact.draw(
                automaton, weights, rng, expect=expect, chosen=waiting, budgets=budgets
            )
            rounds.append((waiting, draws))
            # A frozen part that the automaton forbids says nothing of the forest: sample it whole.
            is_dead_end = (draws.log_totals == -np.inf) & (levels[waiting] > 0)
            is_over = np.isnan(draws.log_totals)
            levels[waiting[is_over]] += 1
            self.levels[waiting[is_dead_end]] = np.maximum(1, self.levels[waiting[is_dead_end]])
            levels[waiting[is_dead_end]] = -1
            waiting = waiting[is_over | is_dead_end]
        self.levels = np.where(self.levels == 0, levels, self.levels)
        return _latest(rounds)


class _Freezer:
    def __init__(
        self,
        grammar: FlatGrammar,
        roots: Ints,
        groups: Ints,
        previous: Ints,
        rng: np.random.Generator,
    ) -> None:
        self._group_of_rule = groups[grammar.heads]
        size = int(groups.max()) + 1
        first_groups = groups[roots]
        self._root_of = first_groups.searchsorted(np.arange(size), "right") - 1
        has_choice = np.zeros(size, bool)
        has_choice[groups[np.diff(grammar.first_rule) > 1]] = True
        # The groups of each root that have a choice, ranked at random.
        order = np.lexsort((rng.random(size), ~has_choice, self._root_of))
        self._rank = np.empty(size, np.int64)
        self._rank[order] = (
            np.arange(size) - offsets_of(np.bincount(self._root_of))[self._root_of[order]]
        )
        self._rank[~has_choice] = -1
        self._choices = np.bincount(self._root_of[has_choice], minlength=len(roots))
        self._was_used = np.zeros(len(grammar.left), bool)
        self._was_used[previous] = True

    def _block_sizes(self, levels: Ints) -> Ints:
        return np.maximum(1, (self._choices * _SHRINKING ** np.maximum(levels, 0)).astype(np.int64))

    def is_smallest(self, levels: Ints) -> Bools:
        return np.asarray(self._block_sizes(levels) == 1)

    def frozen(self, log_weights: Floats, levels: Ints) -> Floats:
        is_free = self._rank < self._block_sizes(levels)[self._root_of]
        return np.where(is_free[self._group_of_rule] | self._was_used, log_weights, -np.inf)


def _latest(rounds: list[tuple[Ints, Draws]]) -> Draws:
    """Each root's result from the last round that it was in."""
    if len(rounds) == 1:
        return rounds[0][1]
    roots, all_draws = zip(*rounds, strict=True)
    last = np.zeros(len(roots[0]), np.int64)
    np.maximum.at(
        last, roots[0].searchsorted(np.concatenate(roots)), np.arange(sum(map(len, roots)))
    )

    def gathered(items: list[Ints], offsets: list[Ints]) -> tuple[Ints, Ints]:
        joined = offsets_of(np.concatenate([np.diff(part) for part in offsets]))
        places, _ = ranges(joined[last], joined[last + 1])
        return np.concatenate(items)[places], offsets_of(np.diff(joined)[last])

    return Draws(
        np.concatenate([draws.log_totals for draws in all_draws])[last],
        *gathered(
            [draws.rules for draws in all_draws], [draws.rule_offsets for draws in all_draws]
        ),
        *gathered(
            [draws.terminals for draws in all_draws],
            [draws.terminal_offsets for draws in all_draws],
        ),
        np.sum([draws.expected_rules for draws in all_draws], axis=0),
    )
