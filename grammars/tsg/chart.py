"""CKY over a `Attacher`: totals, the posteriors of the trees at each word, and the best derivation.

For each span the chart has the weight of each state, and for each attaching state the weight of
the span as its next filler. A span's weights share one scale. Nothing is pruned.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fst.support.arrays import Floats, Ints
from grammars.kernels import kernel, lean_kernel
from grammars.tsg.machine import Attacher

# The columns of a derivation, which has a row for each word, parents first.
POSITION, TREE, PARENT, STEPS_LEFT = range(4)


class SpanChart(NamedTuple):
    states: Floats  # [spans, states]
    fillers: Floats  # [spans, attaching states]


@lean_kernel
def _span(start: int, end: int) -> int:
    return end * (end - 1) // 2 + start


@lean_kernel
def _plus(best: bool, first: float, second: float) -> float:
    if best:
        return max(first, second)
    return first + second


@lean_kernel
def _add_products(best: bool, sums: Floats, scale: float, first: Floats, second: Floats) -> None:
    for index in range(len(sums)):
        sums[index] = _plus(best, sums[index], scale * first[index] * second[index])


@kernel
def _offer(machine: Attacher, best: bool, categories: Floats, offers: Floats) -> None:
    """Weigh a span's categories under each distribution."""
    own = machine.distributions
    shares = own.whole if best else own.own
    for number in range(len(own.lent)):
        total = own.lent[number] * offers[own.backoff[number]] if own.lent[number] else 0.0
        for index in range(own.first[number], own.first[number + 1]):
            total = _plus(best, total, shares[index] * categories[own.category[index]])
        offers[number] = total


@kernel
def inside(
    machine: Attacher, leaves: Floats, best: bool, chart: SpanChart, scales: Floats
) -> float:
    """`leaves` has each tree's weight at each word. Returns the log total, or the log of the best."""
    size, left, attaching = len(leaves), machine.left_states, len(machine.target)
    sums, offers = np.empty(attaching), np.empty(len(machine.distributions.lent))
    # Spans with one end go together, as they read the same rows.
    for end in range(1, size + 1):
        for start in range(end - 1, -1, -1):
            width, scale = end - start, 0.0 if start == end - 1 else -math.inf
            states, fillers = chart.states[_span(start, end)], chart.fillers[_span(start, end)]
            states[:], sums[:] = 0.0, 0.0
            for tree in range(leaves.shape[1] if width == 1 else 0):
                entry = machine.entry[tree]
                states[entry] = _plus(best, states[entry], leaves[start, tree])
            for split in range(start + 1, end):
                scale = max(scale, scales[_span(start, split)] + scales[_span(split, end)])
            for split in range(start + 1, end if scale > -math.inf else start):
                one, other = _span(start, split), _span(split, end)
                factor = math.exp(scales[one] + scales[other] - scale)
                _add_products(best, sums[:left], factor, chart.fillers[one], chart.states[other])
                _add_products(
                    best, sums[left:], factor, chart.states[one, left:], chart.fillers[other, left:]
                )
            for state in range(attaching):
                target = machine.target[state]
                states[target] = _plus(best, states[target], sums[state])
            for state in range(attaching):
                skip = machine.skip[state]
                if skip >= 0:
                    stop = machine.distributions.stop[machine.distribution[state]]
                    states[skip] = _plus(best, states[skip], stop * states[state])
            peak = 0.0
            for state in range(len(states)):
                peak = _plus(True, peak, states[state])
            scales[_span(start, end)] = scale + math.log(peak)
            for state in range(len(states) if peak else 0):
                states[state] /= peak
            _offer(machine, best, states[attaching:], offers)
            for state in range(attaching):
                fillers[state] = offers[machine.distribution[state]]
    return math.log(offers[machine.start]) + float(scales[_span(0, size)])


@kernel
def outside(
    machine: Attacher,
    leaves: Floats,
    chart: SpanChart,
    scales: Floats,
    log_total: float,
    slopes: SpanChart,
) -> Floats:
    """The posterior of each tree at each word, from the slopes of the log total in the chart."""
    size, left, attaching = len(leaves), machine.left_states, len(machine.target)
    own, posteriors = machine.distributions, np.zeros(leaves.shape)
    sums, offers = np.empty(attaching), np.empty(len(own.lent))
    slopes.states[:], slopes.fillers[:] = 0.0, 0.0
    for end in range(size, 0, -1):
        for start in range(end):
            width = end - start
            states, scale = slopes.states[_span(start, end)], scales[_span(start, end)]
            if scale == -math.inf:
                continue
            offers[:] = 0.0
            if width == size:
                offers[machine.start] = math.exp(scale - log_total)
            for state in range(attaching):
                offers[machine.distribution[state]] += slopes.fillers[_span(start, end), state]
            for number in range(len(offers) - 1, -1, -1):
                offers[own.backoff[number]] += own.lent[number] * offers[number]
                for index in range(own.first[number], own.first[number + 1]):
                    states[attaching + own.category[index]] += own.own[index] * offers[number]
            for state in range(attaching - 1, -1, -1):
                if machine.skip[state] >= 0:
                    states[state] += (
                        own.stop[machine.distribution[state]] * states[machine.skip[state]]
                    )
            for state in range(attaching):
                sums[state] = states[machine.target[state]]
            for split in range(start + 1, end):
                one, other = _span(start, split), _span(split, end)
                factor = math.exp(scales[one] + scales[other] - scale)
                for host, filler, low, high in (
                    (other, one, 0, left),
                    (one, other, left, attaching),
                ):
                    part = sums[low:high]
                    _add_products(
                        False,
                        slopes.states[host, low:high],
                        factor,
                        part,
                        chart.fillers[filler, low:high],
                    )
                    _add_products(
                        False,
                        slopes.fillers[filler, low:high],
                        factor,
                        part,
                        chart.states[host, low:high],
                    )
            for tree in range(leaves.shape[1] if width == 1 else 0):
                posteriors[start, tree] = (
                    leaves[start, tree] * math.exp(-scale) * states[machine.entry[tree]]
                )
    return posteriors


@kernel
def _best_category(machine: Attacher, states: Floats, number: int) -> int:
    """The state of the category that a distribution likes best for a span."""
    own, attaching = machine.distributions, len(machine.target)
    chosen, peak, lent = -1, 0.0, 1.0
    while number >= 0:
        for index in range(own.first[number], own.first[number + 1]):
            weight = lent * own.whole[index] * states[attaching + own.category[index]]
            if weight > peak:
                chosen, peak = attaching + own.category[index], weight
        lent, number = lent * own.lent[number], own.backoff[number]
    return chosen


@kernel
def best_derivation(machine: Attacher, leaves: Floats, chart: SpanChart, scales: Floats) -> Ints:
    """From a chart of best weights with a derivation in it."""
    size, found = len(leaves), 1
    rows = np.full((size, 4), -1)
    # For each row: the span and the state that are still to be explained.
    open_items = np.empty((size, 3), np.int64)
    open_items[0, 0], open_items[0, 1] = 0, size
    open_items[0, 2] = _best_category(machine, chart.states[_span(0, size)], machine.start)
    for row in range(size):
        start, end, goal = open_items[row]
        while rows[row, TREE] < 0:
            here, peak, source, cut = _span(start, end), 0.0, -1, -1
            for tree in range(leaves.shape[1] if end - start == 1 else 0):
                if (
                    machine.entry[tree] == goal
                    and leaves[start, tree] * math.exp(-scales[here]) > peak
                ):
                    peak, source = leaves[start, tree] * math.exp(-scales[here]), -2 - tree
            for state in range(len(machine.target)):
                if machine.skip[state] == goal:
                    stop = machine.distributions.stop[machine.distribution[state]]
                    if stop * chart.states[here, state] > peak:
                        peak, source, cut = stop * chart.states[here, state], state, -1
                for split in range(start + 1, end if machine.target[state] == goal else start):
                    host, filler = _span(start, split), _span(split, end)
                    if state < machine.left_states:
                        host, filler = filler, host
                    weight = chart.states[host, state] * chart.fillers[filler, state]
                    weight *= math.exp(scales[host] + scales[filler] - scales[here])
                    if weight > peak:
                        peak, source, cut = weight, state, split
            if source < 0:
                rows[row, POSITION], rows[row, TREE] = start, -2 - source
            elif cut >= 0:
                if source < machine.left_states:
                    low, high, start = start, cut, cut
                else:
                    low, high, end = cut, end, cut
                category = _best_category(
                    machine, chart.states[_span(low, high)], machine.distribution[source]
                )
                open_items[found, 0], open_items[found, 1], open_items[found, 2] = (
                    low,
                    high,
                    category,
                )
                rows[found, PARENT], rows[found, STEPS_LEFT] = row, machine.steps_left[source]
                found += 1
            goal = source
    return rows
