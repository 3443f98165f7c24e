"""Calling the chart's kernels from many threads, each with a buffer that it keeps."""

from __future__ import annotations

import math
import threading

import numpy as np

from fst.support.arrays import Floats, Ints
from grammars.tsg import chart
from grammars.tsg.chart import SpanChart
from grammars.tsg.machine import Attacher

_CHART_BYTES = 1 << 30
_LONGEST = 200


class TsgParser:
    """`leaves` has the weight of each of the machine's trees at each word."""

    def __init__(self, machine: Attacher) -> None:
        self._machine, self._local = machine, threading.local()
        # The most words that a sentence may have, for its chart to fit in a gigabyte.
        self.longest = max(2, min(_LONGEST, math.isqrt(_CHART_BYTES // (8 * machine.num_states))))

    def _charts(self, words: int, count: int) -> list[SpanChart]:
        spans, widths = (
            words * (words + 1) // 2,
            (self._machine.num_states, len(self._machine.target)),
        )
        ends = np.cumsum([spans * width for width in widths * count])
        if len(getattr(self._local, "buffer", ())) < ends[-1]:
            self._local.buffer = np.empty(ends[-1])
        parts = [
            part.reshape(spans, len(part) // spans)
            for part in np.split(self._local.buffer, ends)[:-1]
        ]
        return list(map(SpanChart, parts[::2], parts[1::2]))

    def best(self, leaves: Floats) -> tuple[float, Ints | None]:
        """The best derivation's log weight, and its rows; -inf and None if there is none."""
        (filled,) = self._charts(len(leaves), 1)
        scales = np.empty(len(filled.states))
        log_weight = chart.inside(self._machine, leaves, True, filled, scales)
        if log_weight == -math.inf:
            return log_weight, None
        return log_weight, chart.best_derivation(self._machine, leaves, filled, scales)

    def expect(self, leaves: Floats) -> tuple[float, Floats]:
        """The log total, and the posterior of each tree at each word."""
        filled, slopes = self._charts(len(leaves), 2)
        scales = np.empty(len(filled.states))
        log_total = chart.inside(self._machine, leaves, False, filled, scales)
        if log_total == -math.inf:
            return log_total, np.zeros(leaves.shape)
        return log_total, chart.outside(self._machine, leaves, filled, scales, log_total, slopes)
