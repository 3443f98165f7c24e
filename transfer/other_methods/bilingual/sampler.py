"""Metropolis-Hastings within Gibbs over pairs of trees and their alignments.

For one pair of sentences, with its counts taken out: trees are proposed from the monolingual
models, and accepted by the ratio of their sums over all alignments. The paper proposes both whole
trees, which long sentences seldom accept, so most proposals here redraw one subtree. An alignment
is then drawn for the trees. All that takes the pair's events as independent, and is reversible;
one more acceptance step corrects for events that occur twice in it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numba
import numpy as np

from fst.support.arrays import Floats, Ints, offsets_of
from grammars.ccm import gibbs
from grammars.ccm.chart import END, START, draw_below, inside
from grammars.ccm.counts import Counter, Counts
from grammars.ccm.gibbs import Chain, copy_tree, count_tree, span_scores, tree_of, tree_score
from grammars.kernels import kernel
from transfer.other_methods.bilingual.alignment import (
    UNALIGNED,
    AlignmentChart,
    draw_alignment,
    log_marginal,
    new_table,
)
from transfer.other_methods.bilingual.coupling import (
    Coupling,
    Pair,
    count_alignment,
    pair_of,
    score_pseudocounts,
    set_gains,
)
from transfer.other_methods.bilingual.links import Links

_WHOLE_PAIR_SHARE = 0.125
# Not plain integers, for each of which numba would compile the callee anew.
_REMOVE, _WEIGH, _ADD = cast(Sequence[int], np.arange(-1, 2))


class Sampler:
    def __init__(
        self,
        counters: Sequence[Counter],
        links: Sequence[Links] | None,
        pseudocount: float,
        proposals: int,
        rng: np.random.Generator,
    ) -> None:
        """With no `links` nothing is aligned, and each language has the Bayesian CCM."""
        self._counters, self._rng, self._proposals = counters, rng, proposals
        self.chains = [gibbs.start_chain(counter, rng) for counter in counters]
        self._is_coupled, self.accepted = links is not None, 0
        sizes = [len(counter.inventory.keys) for counter in counters]
        self.coupling = Coupling(
            partners=np.full(len(self.chains[0].trees), UNALIGNED),
            links=np.array([link for own in links or () for link in own], np.int64).reshape(-1, 2),
            link_offsets=offsets_of([len(own) for own in links or ()]),
            scores=score_pseudocounts(),
            aligned=np.zeros((2, max(sizes)), np.int64),
            pairs=np.zeros(1, np.int64),
            pseudocount=float(pseudocount),
            possible_pairs=float(math.prod(sizes)),
        )
        self._coupled_weight = 0.0
        if self._is_coupled:
            self._recount(True)

    def _recount(self, draw: bool) -> None:
        """Starting the table afresh sheds the pairs of yields that are no longer in use."""
        coupling, (first, second) = self.coupling, self.chains
        coupling.scores[:], coupling.aligned[:], coupling.pairs[:] = score_pseudocounts(), 0, 0
        self._counts, self._coupled_weight = _count_all(first, second, coupling, draw, self._rng)

    def sweep(self) -> None:
        if not self._is_coupled:
            for chain in self.chains:
                gibbs.sweep(chain, self._rng)
            return
        first, second = self.chains
        self.accepted += _sweep(
            first, second, self.coupling, self._counts, self._proposals, self._rng
        )
        self._recount(False)

    def counts(self) -> list[Counts]:
        pairs = zip(self._counters, self.chains, strict=True)
        return [Counts(counter.inventory, chain.table) for counter, chain in pairs]

    def log_joint(self) -> float:
        """Of the text, trees and alignments, but for a constant."""
        pairs = zip(self.counts(), self._counters, strict=True)
        return self._coupled_weight + sum(own.log_evidence(c.pseudocounts) for own, c in pairs)


@kernel
def _partners_of(first: Chain, coupling: Coupling, index: int) -> Ints:
    return coupling.partners[first.tree_offsets[index] : first.tree_offsets[index + 1]]


@kernel
def _weigh(
    coupling: Coupling,
    counts: dict[int, int],
    pair: Pair,
    one: Ints,
    other: Ints,
    table: AlignmentChart,
) -> float:
    return set_gains(coupling, counts, pair, one, other, table.gains) + log_marginal(
        one, other, table
    )


@kernel
def _count_all(
    first: Chain, second: Chain, coupling: Coupling, draw: bool, rng: np.random.Generator
) -> tuple[dict[int, int], float]:
    """Count each pair's alignment; with `draw`, a new one given those before it."""
    counts, log_weight = numba.typed.Dict.empty(numba.int64, numba.int64), 0.0
    for index in range(len(first.spans.lengths)):
        pair, partners = (
            pair_of(first, second, coupling, index),
            _partners_of(first, coupling, index),
        )
        one, other = tree_of(first, index), tree_of(second, index)
        if draw:
            table = new_table(len(one), len(other))
            _weigh(coupling, counts, pair, one, other, table)
            for node, partner in enumerate(draw_alignment(one, other, table, rng)):
                partners[node] = partner
        log_weight += count_alignment(coupling, counts, pair, one, other, partners, _ADD)
    return counts, log_weight


@kernel
def _redraw(
    scores: Floats, chart: Floats, tree: Ints, whole: bool, rng: np.random.Generator
) -> bool:
    """Draw the tree, or the subtree of a random branching node; returns whether that changed it."""
    before, top = tree.copy(), len(tree) - 1
    # The same span is as likely to be chosen in the new tree, which has as many branching nodes.
    for _ in range(0 if whole else int(rng.random() * (len(tree) // 2))):
        top -= 1
        while tree[top, END] - tree[top, START] == 1:
            top -= 1
    draw_below(scores, chart, tree, top, rng)
    for node in range(top):
        if tree[node, START] != before[node, START] or tree[node, END] != before[node, END]:
            return True
    return False


@kernel
def _count(
    first: Chain,
    second: Chain,
    coupling: Coupling,
    counts: dict[int, int],
    pair: Pair,
    index: int,
    state: tuple[Ints, Ints, Ints],
    change: int,
) -> float:
    one, other, partners = state
    log_weight = count_alignment(coupling, counts, pair, one, other, partners, change)
    if change:
        log_weight += count_tree(first, index, one, change) + count_tree(
            second, index, other, change
        )
    return log_weight


@kernel
def _sweep(
    first: Chain,
    second: Chain,
    coupling: Coupling,
    counts: dict[int, int],
    proposals: int,
    rng: np.random.Generator,
) -> int:
    """Returns how many proposals of other trees were accepted."""
    accepted = 0
    for index in range(len(first.spans.lengths)):
        pair = pair_of(first, second, coupling, index)
        old = tree_of(first, index), tree_of(second, index), _partners_of(first, coupling, index)
        log_ratio = -_count(first, second, coupling, counts, pair, index, old, _REMOVE)
        scores = span_scores(first, index), span_scores(second, index)
        charts = inside(scores[0], False), inside(scores[1], False)

        trees, moves = (old[0].copy(), old[1].copy()), 0
        table, spare = new_table(len(old[0]), len(old[1])), new_table(len(old[0]), len(old[1]))
        weight = _weigh(coupling, counts, pair, trees[0], trees[1], table)
        for _ in range(proposals):
            tried, is_other = (trees[0].copy(), trees[1].copy()), False
            whole, chosen = rng.random() < _WHOLE_PAIR_SHARE, int(2 * rng.random())
            for side in range(2):
                if whole or side == chosen:
                    is_other |= _redraw(scores[side], charts[side], tried[side], whole, rng)
            if is_other:
                tried_weight = _weigh(coupling, counts, pair, tried[0], tried[1], spare)
                if math.log(rng.random()) < tried_weight - weight:
                    trees, weight, table, spare, moves = (
                        tried,
                        tried_weight,
                        spare,
                        table,
                        moves + 1,
                    )
        new = trees[0], trees[1], draw_alignment(trees[0], trees[1], table, rng)

        for sign, state in ((1, old), (-1, new)):
            log_ratio += sign * _count(first, second, coupling, counts, pair, index, state, _WEIGH)
            log_ratio += sign * (tree_score(scores[0], state[0]) + tree_score(scores[1], state[1]))
        log_ratio += _count(first, second, coupling, counts, pair, index, new, _ADD)
        if math.log(rng.random()) < log_ratio:
            accepted += moves
            copy_tree(new[0], old[0])
            copy_tree(new[1], old[1])
            for node, partner in enumerate(new[2]):
                old[2][node] = partner
        else:
            _count(first, second, coupling, counts, pair, index, new, _REMOVE)
            _count(first, second, coupling, counts, pair, index, old, _ADD)
    return accepted
