"""Writing the Bar-Hillel intersection out as a grammar."""

from __future__ import annotations

import math

import numpy as np

from fst.arrays import Ints, offsets_of
from fst.automaton import Automaton
from grammars.wcfg import chart as kernels
from grammars.wcfg.chart import EMPTY, FIRST_TERMINAL, Arcs, Rules
from grammars.wcfg.grammar import WCFG
from grammars.wcfg.workspace import Workspace, arcs_of


def intersect(grammar: WCFG, automaton: Automaton) -> WCFG:
    """The grammar whose trees weigh what they did, times the automaton's weight for their words.

    Its nonterminals are the triples (entry state, symbol, exit state) that occur in some whole
    derivation, and a new start symbol. Its trees carry the original labels.
    """
    rules, arcs = grammar.kernel_rules, arcs_of(automaton, grammar)
    space = Workspace(automaton.num_states)
    space.fill(rules, arcs, grammar.start)
    last = np.arange(*kernels.row(space.chart, grammar.start, automaton.start))
    end_weights = automaton.end_log_weight[space.chart.entries["state"][last]]
    last, end_weights = last[end_weights > -np.inf], end_weights[end_weights > -np.inf]
    triples, ways = _useful_triples(rules, arcs, space, grammar.start, last)

    symbols, entries = triples[:, 0], space.chart.entries[triples[:, 2]]
    heads, rule, left, right = (np.ascontiguousarray(column) for column in ways.T)
    log_weights = grammar.log_weights[rule]
    # A terminal's triple rewrites to the terminal, at the weight of reading it.
    reads = rule < 0
    arc = entries[heads[reads]]
    left[reads] = symbols[heads[reads]]
    log_weights[reads] = np.log(arc["mantissa"]) + arc["exponent"] * (256 * math.log(2))

    is_terminal = symbols < 0
    nonterminals = np.where(is_terminal, 0, symbols)
    terminal_labels = len(grammar.labels) + FIRST_TERMINAL - symbols
    label_ids = np.where(is_terminal, terminal_labels, grammar.label_ids[nonterminals])
    return WCFG(
        terminals=grammar.terminals,
        labels=(*grammar.labels, *grammar.terminals, "START"),
        label_ids=np.append(label_ids, len(grammar.labels) + len(grammar.terminals)),
        is_helper=np.append(is_terminal | grammar.is_helper[nonterminals], True),
        first_rule=offsets_of(np.append(np.bincount(heads), len(last))),
        left=np.append(left, np.arange(len(last), dtype=np.int32)),
        right=np.append(right, np.full(len(last), EMPTY, np.int32)),
        log_weights=np.append(log_weights, end_weights),
        start=len(triples),
        spans=np.column_stack([triples[:, 1], entries["state"]]),
    )


def _useful_triples(
    rules: Rules, arcs: Arcs, space: Workspace, root: int, last_entries: Ints
) -> tuple[Ints, Ints]:
    """The arrays that `keep_ways` describes, starting from the root's accepted entries."""
    entries = space.chart.counters[kernels.ENTRIES]
    triples = np.empty((entries, 3), np.int32)
    tops = len(last_entries)
    triples[:tops, :2], triples[:tops, 2] = (root, arcs.start), last_entries

    def attempt() -> int:
        numbers = np.full(entries, -1, np.int32)
        numbers[last_entries] = np.arange(tops)
        kept = space.output.reshape(-1, 4)
        return kernels.keep_ways(rules, space.chart, triples, tops, numbers, kept)

    space.run(attempt)
    found, total = space.chart.counters[[kernels.TERMINALS_OUT, kernels.RULES_OUT]]
    return triples[:found], space.output.reshape(-1, 4)[:total]
