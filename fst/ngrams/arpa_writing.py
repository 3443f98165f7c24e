"""Writing an automaton as ARPA, by finding the history that each of its states stands for."""

from __future__ import annotations

import math

import numpy as np

from fst.acceptor import NO_STATE, Acceptor
from fst.ngrams.arpa import MARKS
from fst.ngrams.trie import ABSENT, ROOT, NgramTrie, TrieLayout, Vocabulary
from fst.support.arrays import Floats, Ints, ranges
from fst.support.files import InputError

_NOT_NGRAM = "only a backoff n-gram model can be written as ARPA; write .fst or .att"


def format_arpa(automaton: Acceptor) -> str:
    trie, log_probs, log_backoffs = _recover_ngrams(automaton)
    names = [*MARKS.names(automaton, as_text=True), "<s>", "</s>"]
    sizes = [trie.level(n).stop - trie.level(n).start for n in range(1, trie.order + 1)]
    lines = ["\\data\\", *(f"ngram {n}={size}" for n, size in enumerate(sizes, 1))]
    histories = [""]
    for length in range(1, trie.order + 1):
        level = trie.level(length)
        parents = (trie.parent[level] - trie.level(length - 1).start).tolist()
        grams = [
            histories[p] + names[t]
            for p, t in zip(parents, trie.token[level].tolist(), strict=True)
        ]
        lines += ["", f"\\{length}-grams:"]
        for gram, prob, backoff in zip(
            grams, log_probs[level].tolist(), log_backoffs[level].tolist(), strict=True
        ):
            lines.append(f"{_log10(prob)}\t{gram}" + (f"\t{_log10(backoff)}" if backoff else ""))
        histories = [f"{gram} " for gram in grams]
    return "\n".join([*lines, "", "\\end\\", ""])


def _log10(log_value: float) -> str:
    return "-99" if log_value == -math.inf else f"{log_value / math.log(10):.15g}"


def _recover_ngrams(automaton: Acceptor) -> tuple[NgramTrie, Floats, Floats]:
    """A state's history is the shortest n-gram that leads to it."""
    trie = NgramTrie(Vocabulary(automaton.symbols, automaton.unknown))
    root = automaton.start
    while automaton.backoff_target[root] != NO_STATE:
        root = int(automaton.backoff_target[root])
    node_of_state = np.full(automaton.num_states, ABSENT)
    node_of_state[automaton.start] = trie.vocabulary.begin + 1
    node_of_state[root] = ROOT
    listed: list[tuple[Ints, Floats]] = []
    for length in range(automaton.backoff_depth + 1):
        level = trie.level(length)
        states = np.flatnonzero((node_of_state >= level.start) & (node_of_state < level.stop))
        arcs, owners = ranges(automaton.first_arc[states], automaton.first_arc[states + 1])
        ending = states[automaton.has_final[states]]
        tokens = np.append(automaton.arc_label[arcs], np.full(len(ending), trie.vocabulary.end))
        nodes = (
            trie.grow(node_of_state[np.append(states[owners], ending)], tokens)
            if length
            else tokens + 1
        )
        listed.append(
            (nodes, np.append(automaton.arc_log_weight[arcs], automaton.final_log_weight[ending]))
        )
        new = node_of_state[automaton.arc_target[arcs]] == ABSENT
        node_of_state[automaton.arc_target[arcs][new]] = nodes[: len(arcs)][new]
    log_probs, log_backoffs = np.full(len(trie), -np.inf), np.zeros(len(trie))
    for nodes, weights in listed:
        log_probs[nodes] = weights
    reached = np.flatnonzero(node_of_state != ABSENT)
    log_backoffs[node_of_state[reached]] = automaton.backoff_log_weight[reached]
    _require_same_shape(automaton, trie, node_of_state)
    return trie, log_probs, log_backoffs


def _require_same_shape(automaton: Acceptor, trie: NgramTrie, node_of_state: Ints) -> None:
    """Each arc and backoff arc must lead where it would in an n-gram model."""
    reached = np.flatnonzero(node_of_state != ABSENT)
    is_state = np.zeros(len(trie), bool)
    is_state[node_of_state[reached]] = True
    layout = TrieLayout(trie, is_state)
    arcs = np.flatnonzero(node_of_state[automaton.arc_source] != ABSENT)
    grams = trie.child(node_of_state[automaton.arc_source[arcs]], automaton.arc_label[arcs])
    inner = reached[node_of_state[reached] != ROOT]
    led_to = np.append(automaton.arc_target[arcs], automaton.backoff_target[inner])
    expected = layout.history_after(np.append(grams, trie.suffix[node_of_state[inner]]))
    if (
        not automaton.is_deterministic
        or is_state[trie.level(trie.order)].any()
        or (grams == ABSENT).any()
        or (led_to == NO_STATE).any()
        or (node_of_state[led_to] != expected).any()
    ):
        raise InputError(_NOT_NGRAM)
