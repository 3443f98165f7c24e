"""Inside and outside passes of the split-head dependency chart, as compiled kernels.

For a head and a word to one side of it, the chart holds three kinds of item:

    open[head, end, v]     the head has v dependents on that side, which reach to `end`
    arc[head, child, v]    `child` is its v-th dependent there, and has only its own inner half yet
    sealed[side, head, end]   as open, for any v, and the head has stopped

Valence v counts no further than the model can tell apart. One pair of passes serves three ways of
combining weights. The outside pass hands each item's posterior down to its parts; under BEST all
of it goes to the first best way, which reads off the Viterbi parse.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fst.support.arrays import Floats, Ints
from grammars.kernels import kernel, lean_kernel

REAL, LOG, BEST = range(3)
LEFT, RIGHT = range(2)
# Weights are at most about 1, so what underflows is nothing beside a total above this.
_SMALLEST_SAFE_TOTAL = 1e-250


class Events(NamedTuple):
    """A number for each event of the model: its weight, or its count."""

    root: Floats  # [tags]
    stop: Floats  # [heads, sides, valences]
    attach: Floats  # [heads, sides, valences, children]: going on, and choosing that child


class Edges(NamedTuple):
    """Each sentence has a square, by head and then child, with the root's edges on its diagonal."""

    offsets: Ints
    penalties: Floats  # an edge's weight is multiplied by exp(-penalty)
    posteriors: Floats  # written


class _Items(NamedTuple):
    open: Floats
    arc: Floats
    sealed: Floats


@lean_kernel
def _times(mode: int, first: float, second: float) -> float:
    return first * second if mode == REAL else first + second


@lean_kernel
def _plus(mode: int, first: float, second: float) -> float:
    if mode == REAL:
        return first + second
    larger, smaller = max(first, second), min(first, second)
    if mode == BEST or smaller == -math.inf:
        return larger
    return larger + math.log1p(math.exp(smaller - larger))


@lean_kernel
def _weight(mode: int, real: float) -> float:
    return real if mode == REAL else (math.log(real) if real > 0.0 else -math.inf)


@lean_kernel
def _share(mode: int, posterior: float, part: float, whole: float) -> tuple[float, float]:
    """What one way gets of an item's posterior, and what is on offer to the next way."""
    if mode == REAL:
        return posterior / whole * part, posterior
    if mode == LOG:
        return posterior * math.exp(part - whole), posterior
    return (posterior, 0.0) if part == whole else (0.0, posterior)


@lean_kernel
def _attach(
    mode: int, model: Events, tags: Ints, factors: Floats, head: int, child: int, valence: int
) -> float:
    if head == child:
        own = model.root[tags[child]]
    else:
        own = model.attach[tags[head], int(child > head), valence, tags[child]]
    return _times(mode, _weight(mode, own), factors[head, child])


@lean_kernel
def _whole(
    mode: int, model: Events, tags: Ints, factors: Floats, sealed: Floats, root: int
) -> float:
    halves = _times(mode, sealed[LEFT, root, 0], sealed[RIGHT, root, len(tags) - 1])
    return _times(mode, _attach(mode, model, tags, factors, root, root, 0), halves)


@lean_kernel
def _inside(mode: int, model: Events, tags: Ints, factors: Floats, items: _Items) -> float:
    size, valences, zero = len(tags), model.stop.shape[2], _weight(mode, 0.0)
    opened, arc, sealed = items
    for head in range(size):
        for valence in range(valences):
            opened[head, head, valence] = zero if valence else _weight(mode, 1.0)
        for side in range(2):
            sealed[side, head, head] = _weight(mode, model.stop[tags[head], side, 0])
    for width in range(1, size):
        for side in range(2):
            step = 2 * side - 1
            for head in range(width * (1 - side), size - width * side):
                end = head + step * width
                for valence in range(valences):
                    arc[head, end, valence] = opened[head, end, valence] = zero
                for valence in range(min(valences, width)):
                    total = zero
                    for reach in range(valence, width if valence else 1):
                        split = head + step * reach
                        part = _times(
                            mode, opened[head, split, valence], sealed[1 - side, end, split + step]
                        )
                        total = _plus(mode, total, part)
                    part = _times(
                        mode, total, _attach(mode, model, tags, factors, head, end, valence)
                    )
                    after = min(valence + 1, valences - 1)
                    arc[head, end, after] = _plus(mode, arc[head, end, after], part)
                stopped = zero
                for valence in range(1, min(valences, width + 1)):
                    total = zero
                    for reach in range(valence, width + 1):
                        child = head + step * reach
                        part = _times(mode, arc[head, child, valence], sealed[side, child, end])
                        total = _plus(mode, total, part)
                    opened[head, end, valence] = total
                    stop = _weight(mode, model.stop[tags[head], side, valence])
                    stopped = _plus(mode, stopped, _times(mode, total, stop))
                sealed[side, head, end] = stopped
    total = zero
    for root in range(size):
        total = _plus(mode, total, _whole(mode, model, tags, factors, sealed, root))
    return total


@lean_kernel
def _outside(
    mode: int,
    model: Events,
    tags: Ints,
    factors: Floats,
    items: _Items,
    total: float,
    shares: _Items,
    counts: Events,
    posteriors: Floats,
) -> None:
    size, valences = len(tags), model.stop.shape[2]
    opened, arc, sealed = items
    for head in range(size):
        for end in range(size):
            shares.sealed[LEFT, head, end] = shares.sealed[RIGHT, head, end] = 0.0
            for valence in range(valences):
                shares.open[head, end, valence] = shares.arc[head, end, valence] = 0.0
    offer = 1.0
    for root in range(size):
        share, offer = _share(mode, offer, _whole(mode, model, tags, factors, sealed, root), total)
        shares.sealed[LEFT, root, 0] = shares.sealed[RIGHT, root, size - 1] = share
        posteriors[root * size + root] = share
        counts.root[tags[root]] += share
    for width in range(size - 1, 0, -1):
        for side in range(2):
            step = 2 * side - 1
            for head in range(width * (1 - side), size - width * side):
                end, tag = head + step * width, tags[head]
                stopping = shares.sealed[side, head, end]
                for valence in range(1, min(valences, width + 1)):
                    whole, share = opened[head, end, valence], 0.0
                    if stopping > 0.0:
                        part = _times(mode, whole, _weight(mode, model.stop[tag, side, valence]))
                        share, stopping = _share(mode, stopping, part, sealed[side, head, end])
                        counts.stop[tag, side, valence] += share
                    offer = share + shares.open[head, end, valence]
                    for reach in range(valence, width + 1 if offer > 0.0 else 0):
                        child = head + step * reach
                        part = _times(mode, arc[head, child, valence], sealed[side, child, end])
                        share, offer = _share(mode, offer, part, whole)
                        shares.arc[head, child, valence] += share
                        shares.sealed[side, child, end] += share
                edge = 0.0
                for valence in range(min(valences, width)):
                    after = min(valence + 1, valences - 1)
                    offer, whole = shares.arc[head, end, after], arc[head, end, after]
                    weight = _attach(mode, model, tags, factors, head, end, valence)
                    used = 0.0
                    for reach in range(valence, (width if valence else 1) if offer > 0.0 else 0):
                        split = head + step * reach
                        part = _times(
                            mode, opened[head, split, valence], sealed[1 - side, end, split + step]
                        )
                        share, offer = _share(mode, offer, _times(mode, part, weight), whole)
                        shares.open[head, split, valence] += share
                        shares.sealed[1 - side, end, split + step] += share
                        used += share
                    shares.arc[head, end, after] = offer
                    counts.attach[tag, side, valence, tags[end]] += used
                    edge += used
                posteriors[head * size + end] = edge
    for head in range(size):
        for side in range(2):
            counts.stop[tags[head], side, 0] += shares.sealed[side, head, head]


@lean_kernel
def _set_factors(mode: int, size: int, penalties: Floats, factors: Floats) -> float:
    """Each word has one head, so its least penalty is taken out; returns the sum of those."""
    taken = 0.0
    for child in range(size):
        least = math.inf
        for head in range(size):
            least = min(least, penalties[head * size + child])
        taken += least
        for head in range(size):
            rest = least - penalties[head * size + child]
            factors[head, child] = rest if mode != REAL else (math.exp(rest) if rest else 1.0)
    return taken


@kernel
def _new_items(size: int, valences: int) -> _Items:
    shape = size, size, valences
    return _Items(np.empty(shape), np.empty(shape), np.empty((2, size, size)))


@kernel
def analyse(
    model: Events,
    all_tags: Ints,
    offsets: Ints,
    first: int,
    last: int,
    best: bool,
    edges: Edges,
    counts: Events,
    log_totals: Floats,
) -> None:
    """For a run of sentences: set log totals and edge posteriors, and add expected counts.

    With `best` these are the weight, edges and counts of the best tree.
    """
    longest = 0
    for index in range(first, last):
        longest = max(longest, offsets[index + 1] - offsets[index])
    items, shares = (
        _new_items(longest, model.stop.shape[2]),
        _new_items(longest, model.stop.shape[2]),
    )
    factors = np.empty((longest, longest))
    for index in range(first, last):
        tags = all_tags[offsets[index] : offsets[index + 1]]
        penalties = edges.penalties[edges.offsets[index] : edges.offsets[index + 1]]
        posteriors = edges.posteriors[edges.offsets[index] : edges.offsets[index + 1]]
        if not best:
            taken = _set_factors(REAL, len(tags), penalties, factors)
            total = _inside(REAL, model, tags, factors, items)
            if _SMALLEST_SAFE_TOTAL < total < math.inf:
                _outside(REAL, model, tags, factors, items, total, shares, counts, posteriors)
                log_totals[index] = math.log(total) - taken
                continue
        mode = BEST if best else LOG
        taken = _set_factors(mode, len(tags), penalties, factors)
        total = _inside(mode, model, tags, factors, items)
        log_totals[index] = total - taken
        if total > -math.inf:
            _outside(mode, model, tags, factors, items, total, shares, counts, posteriors)
        else:
            posteriors[:] = 0.0
