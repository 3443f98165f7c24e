"""The buffers that the chart kernels work in, and the arrays that they read."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fst.arrays import Floats, Ints
from fst.automaton import Automaton
from fst.files import InputError
from grammars.wcfg import chart as kernels
from grammars.wcfg.chart import Arcs, Chart, Rules

if TYPE_CHECKING:
    from grammars.wcfg.grammar import WCFG

_MOST_BUFFER_BYTES = 1 << 30
_GROWTH = 4
_BUFFERS = {
    kernels.SLOTS_FULL: ("slots", "rows"),
    kernels.ENTRIES_FULL: ("entries", "owners", "posteriors"),
    kernels.STACK_FULL: ("stack",),
    kernels.WAYS_FULL: ("ways",),
}


def rules_of(grammar: WCFG, log_weights: Floats | None = None) -> Rules:
    weights = np.empty(len(grammar.left), kernels.WEIGHT)
    kernels.set_weights(weights, grammar.log_weights if log_weights is None else log_weights)
    return Rules(
        grammar.first_rule, grammar.left, grammar.right, weights, grammar.left, grammar.right
    )


def arcs_of(automaton: Automaton, grammar: WCFG) -> Arcs:
    return Arcs(
        automaton.labels(grammar.terminals),
        automaton.start,
        automaton.first_arc,
        automaton.arc_label,
        automaton.arc_target,
        automaton.arc_log_weight,
        automaton.backoff_target,
        automaton.backoff_log_weight,
        automaton.end_log_weight,
    )


class Workspace:
    """One thread's chart and output buffer, enlarged whenever a kernel runs out of room."""

    def __init__(self, states: int, size: int = 1 << 12) -> None:
        self.states = states
        self.output: Ints = np.empty((2, size), np.int32)
        self.chart = Chart(
            slots=np.empty(size, kernels.SLOT),
            rows=np.empty(size // 2 + 1, np.int32),
            entries=np.empty(size, kernels.ENTRY),
            owners=np.empty(size, np.int32),
            posteriors=np.empty(size),
            stack=np.empty((size, 3), np.int32),
            sums=np.zeros(states, kernels.ENTRY),
            touched=np.empty(states, np.int32),
            ways=np.empty((size, 3), np.int32),
            counters=np.zeros(kernels.NEXT_ROOT + 1, np.int64),
        )
        self.chart.counters[kernels.BUDGET] = kernels.NO_BUDGET

    def run(self, attempt: Callable[[], int]) -> None:
        """Call a kernel until it has had room enough. A full `slots` or `entries` is emptied."""
        while (status := attempt()) != kernels.DONE:
            if status == kernels.OUTPUT_FULL:
                _check_size(self.output.nbytes)
                self.output = np.tile(self.output, _GROWTH)
                continue
            for name in _BUFFERS[status]:
                full = getattr(self.chart, name)
                _check_size(full.nbytes)
                larger = np.empty((_GROWTH * len(full), *full.shape[1:]), full.dtype)
                self.chart = self.chart._replace(**{name: larger})

    def rows(self) -> kernels.Records:
        """The slots in use."""
        return self.chart.slots[self.chart.rows[: self.chart.counters[kernels.ROWS]]]

    def log_weights(self) -> Floats:
        """Of each entry."""
        entries = self.chart.entries[: self.chart.counters[kernels.ENTRIES]]
        return np.asarray(np.log(entries["mantissa"]) + entries["exponent"] * kernels.LOG_UNIT)

    def fill(self, rules: Rules, arcs: Arcs, root: int) -> None:
        self.run(lambda: kernels.fill(rules, arcs, self.chart, root, 256))


def _check_size(full_bytes: int) -> None:
    if _GROWTH * full_bytes > _MOST_BUFFER_BYTES:
        raise InputError(
            "the intersection, or a tree drawn from it, is too large to hold in memory; use a "
            "language model of lower order, or a smaller grammar"
        )
