"""What ties two trees together: the coupling of yields, and the two distributions of link scores.

The score of an aligned pair is its number of word links, less those that leave it. That of an
unaligned node is minus its number of links. Both are capped at 3 either way.

A pair's yields are drawn from a product of experts. As in the paper they are counted as if each
expert had drawn them; the product's normaliser is held at its value under the prior, one over the
number of pairs of yields, which makes the joint distribution well defined.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fst.support.arrays import Floats, Ints
from grammars.ccm.chart import END, START
from grammars.ccm.gibbs import Chain
from grammars.kernels import kernel, lean_kernel
from transfer.other_methods.bilingual.alignment import UNALIGNED

CAP = 3
PAIR, NODE = range(2)
_WEAK, _STRONG = 1e3, 1e6


def score_pseudocounts() -> Floats:
    """[PAIR or NODE, score + CAP]. The paper's strong bias towards respecting the links."""
    return np.array(
        [[_WEAK] * (CAP + 1) + [_STRONG] * CAP, [_WEAK] * CAP + [_STRONG] + [0.0] * CAP]
    )


class Coupling(NamedTuple):
    partners: Ints  # for each node of the first language
    links: Ints  # [links, 2]
    link_offsets: Ints
    scores: Floats  # counts, as in `score_pseudocounts` and including those
    aligned: Ints  # [2, yields]: how often each is in a pair, so that most need no look-up
    pairs: Ints  # [1]: how many there are
    pseudocount: float
    possible_pairs: float


class Pair(NamedTuple):
    """One pair of sentences."""

    first_yields: Ints  # by start and end
    second_yields: Ints
    links_before: Ints  # [i, j]: the links among the first i and the first j words


@kernel
def _yields_of(chain: Chain, index: int) -> Ints:
    low, high = chain.spans.offsets[index], chain.spans.offsets[index + 1]
    side = chain.spans.lengths[index] + 1
    return chain.spans.features[low:high, 0].copy().reshape(side, side)


@kernel
def pair_of(first: Chain, second: Chain, coupling: Coupling, index: int) -> Pair:
    one, other = _yields_of(first, index), _yields_of(second, index)
    before = np.zeros((len(one), len(other)), np.int64)
    for link in range(coupling.link_offsets[index], coupling.link_offsets[index + 1]):
        before[coupling.links[link, 0] + 1, coupling.links[link, 1] + 1] += 1
    for i in range(1, len(one)):
        for j in range(1, len(other)):
            before[i, j] += before[i - 1, j] + before[i, j - 1] - before[i - 1, j - 1]
    return Pair(one, other, before)


@lean_kernel
def _links(pair: Pair, start: int, end: int, other_start: int, other_end: int) -> Any:
    before = pair.links_before
    inner = before[end, other_end] - before[start, other_end]
    return inner - before[end, other_start] + before[start, other_start]


@kernel
def _describe(pair: Pair, tree: Ints, side: int) -> tuple[Ints, Ints]:
    """Each node's yield, and its number of links."""
    yields, links = np.empty(len(tree), np.int64), np.empty(len(tree), np.int64)
    for node in range(len(tree)):
        start, end = tree[node, START], tree[node, END]
        if side:
            yields[node] = pair.second_yields[start, end]
            links[node] = _links(pair, 0, len(pair.first_yields) - 1, start, end)
        else:
            yields[node] = pair.first_yields[start, end]
            links[node] = _links(pair, start, end, 0, len(pair.second_yields) - 1)
    return yields, links


@lean_kernel
def _pair_cell(pair: Pair, first: Ints, x: int, second: Ints, y: int, all_links: int) -> Any:
    """`all_links` is the sum of the two nodes' links, in which the good ones count twice."""
    good = _links(pair, first[x, START], first[x, END], second[y, START], second[y, END])
    return CAP + max(-CAP, min(CAP, 3 * good - all_links))


@lean_kernel
def _coupling_scale(coupling: Coupling) -> float:
    total = float(coupling.pairs[0]) + coupling.pseudocount * coupling.possible_pairs
    return coupling.possible_pairs / total


@kernel
def set_gains(
    coupling: Coupling, counts: dict[int, int], pair: Pair, first: Ints, second: Ints, gains: Floats
) -> float:
    """Returns the log weight of the two trees with no node aligned."""
    yields, links = _describe(pair, first, 0)
    other_yields, other_links = _describe(pair, second, 1)
    scores, log_weight = coupling.scores, 0.0
    alone_total = scores[NODE].sum()
    scale = _coupling_scale(coupling) / scores[PAIR].sum()
    other_odds = np.empty(len(second))
    for y in range(len(second)):
        other_odds[y] = alone_total / scores[NODE, CAP - min(CAP, other_links[y])]
        log_weight -= math.log(other_odds[y])
    for x in range(len(first)):
        odds = alone_total / scores[NODE, CAP - min(CAP, links[x])]
        log_weight -= math.log(odds)
        for y in range(len(second)):
            count = coupling.pseudocount
            if coupling.aligned[0, yields[x]] and coupling.aligned[1, other_yields[y]]:
                count += counts.get(yields[x] << 32 | other_yields[y], 0)
            cell = _pair_cell(pair, first, x, second, y, links[x] + other_links[y])
            gains[x, y] = scale * odds * other_odds[y] * count * scores[PAIR, cell]
    return log_weight


@kernel
def _count_score(scores: Floats, kind: int, cell: int, change: int) -> float:
    scores[kind, cell] += min(change, 0)
    log_weight = math.log(scores[kind, cell] / scores[kind].sum())
    scores[kind, cell] += max(change, 0)
    return log_weight


@kernel
def count_alignment(
    coupling: Coupling,
    counts: dict[int, int],
    pair: Pair,
    first: Ints,
    second: Ints,
    partners: Ints,
    change: int,
) -> float:
    """Add (1), take out (-1) or only weigh (0) an alignment; returns its log weight given the rest.

    Weighing takes its events as independent. Otherwise each sees those that went in before it.
    """
    yields, links = _describe(pair, first, 0)
    other_yields, other_links = _describe(pair, second, 1)
    is_taken, log_weight = np.zeros(len(second), np.bool_), 0.0
    for x in range(len(first)):
        y = partners[x]
        if y == UNALIGNED:
            log_weight += _count_score(coupling.scores, NODE, CAP - min(CAP, links[x]), change)
            continue
        is_taken[y] = True
        cell = _pair_cell(pair, first, x, second, y, links[x] + other_links[y])
        log_weight += _count_score(coupling.scores, PAIR, cell, change)
        key = yields[x] << 32 | other_yields[y]
        count = counts.get(key, 0) + min(change, 0)
        coupling.pairs[0] += min(change, 0)
        log_weight += math.log((count + coupling.pseudocount) * _coupling_scale(coupling))
        coupling.pairs[0] += max(change, 0)
        counts[key] = count + max(change, 0)
        coupling.aligned[0, yields[x]] += change
        coupling.aligned[1, other_yields[y]] += change
    for y in range(len(second)):
        if not is_taken[y]:
            log_weight += _count_score(
                coupling.scores, NODE, CAP - min(CAP, other_links[y]), change
            )
    return log_weight
