"""Sums, best trees and samples over binary bracketings, as compiled kernels.

A tree's log weight is the sum of the scores of its spans. A tree of n words is 2n - 1 rows of
(start, end) in postorder, so a subtree is a run of rows that ends with its top.
"""

from __future__ import annotations

import math

import numpy as np

from fst.support.arrays import Floats, Ints
from grammars.ccm.spans import Spans
from grammars.kernels import kernel

START, END = range(2)


@kernel
def inside(scores: Floats, best: bool) -> Floats:
    """From scores by start and end: the log weight of all trees over each span, or of the best."""
    size = len(scores) - 1
    chart = scores.copy()
    for width in range(2, size + 1):
        for start in range(size - width + 1):
            end, peak, total = start + width, -math.inf, 0.0
            for split in range(start + 1, end):
                peak = max(peak, chart[start, split] + chart[split, end])
            for split in range(start + 1, start if best else end):
                total += math.exp(chart[start, split] + chart[split, end] - peak)
            chart[start, end] += peak if best else peak + math.log(total)
    return chart


@kernel
def _hand_down(scores: Floats, chart: Floats, best: bool, posteriors: Floats) -> None:
    size = len(scores) - 1
    posteriors[:] = 0.0
    posteriors[0, size] = 1.0
    for width in range(size, 1, -1):
        for start in range(size - width + 1):
            end = start + width
            for split in range(start + 1, end if posteriors[start, end] > 0.0 else start):
                gap = (
                    scores[start, end]
                    + (chart[start, split] + chart[split, end])
                    - chart[start, end]
                )
                share = 1.0 * (gap == 0.0) if best else posteriors[start, end] * math.exp(gap)
                posteriors[start, split] += share
                posteriors[split, end] += share
                if best and share:
                    break


@kernel
def analyse(
    spans: Spans,
    log_odds: Floats,
    first: int,
    last: int,
    best: bool,
    posteriors: Floats,
    log_totals: Floats,
) -> None:
    """For a run of sentences, set each span's probability of being a constituent, and the totals.

    With `best`, the best tree's spans get 1. Of equal splits, the leftmost is taken.
    """
    for index in range(first, last):
        side, low, high = spans.lengths[index] + 1, spans.offsets[index], spans.offsets[index + 1]
        scores = np.empty((side, side))
        for place in range(low, high):
            score = log_odds[spans.features[place, 0]] + log_odds[spans.features[place, 1]]
            scores[(place - low) // side, (place - low) % side] = score
        chart = inside(scores, best)
        log_totals[index] = chart[0, side - 1]
        _hand_down(scores, chart, best, posteriors[low:high].reshape(side, side))


@kernel
def draw_below(
    scores: Floats, chart: Floats, tree: Ints, top: int, rng: np.random.Generator
) -> None:
    """Draw the subtree under row `top` afresh. With an empty chart, all splits are equally likely."""
    for node in range(top, top - 2 * (tree[top, END] - tree[top, START]) + 1, -1):
        start, end = tree[node, START], tree[node, END]
        if end - start == 1:
            continue
        split, remaining = start + 1, rng.random() if end - start > 2 else 0.0
        while split < end - 1:
            if len(chart):
                gap = (
                    scores[start, end] + chart[start, split] + chart[split, end] - chart[start, end]
                )
                remaining -= math.exp(gap)
            else:
                remaining -= 1 / (end - start - 1)
            if remaining < 0.0:
                break
            split += 1
        left = node - 2 * (end - split)
        tree[node - 1, START], tree[node - 1, END] = split, end
        tree[left, START], tree[left, END] = start, split
