"""The one automaton type: a weighted acceptor in flat arrays, with failure arcs."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fst.arrays import Bools, Floats, Ints, offsets_of

NO_LABEL = -1
NO_STATE = -1


def canonical(word: str) -> str:
    """The spelling under which words are compared."""
    return unicodedata.normalize("NFC", word)


def require_words(words: Iterable[str]) -> None:
    if isinstance(words, str):
        raise TypeError(f"expected a list of words, not the string {words!r}; split it first")


@dataclass(frozen=True, eq=False, repr=False)
class Automaton:
    """A weighted acceptor. Weights are natural logs, and the paths of a string add up.

    A state's backoff arc is a failure arc: it is taken only for a word that the state has no arc
    for, or at the end of the string if the state has no final weight. There are no epsilon arcs.
    Make one with `ngram`, `load`, `from_pynini` or `string`; the fields are not public.
    """

    symbols: tuple[str, ...]
    start: int
    first_arc: Ints  # [states + 1]; a state's arcs are sorted by label
    arc_label: Ints
    arc_target: Ints
    arc_log_weight: Floats
    has_final: Bools
    final_log_weight: Floats
    backoff_target: Ints  # NO_STATE where there is none
    backoff_log_weight: Floats
    unknown: int = NO_LABEL  # the label that stands for every word outside `symbols`
    notes: tuple[str, ...] = ()  # what was assumed or repaired in making it

    @classmethod
    def from_arcs(
        cls,
        symbols: Sequence[str],
        start: int,
        *,
        sources: Ints,
        labels: Ints,
        targets: Ints,
        log_weights: Floats,
        final_log_weights: Floats,
        backoff_targets: Ints | None = None,
        backoff_log_weights: Floats | None = None,
        unknown: int = NO_LABEL,
    ) -> Automaton:
        """From arcs in any order. A state whose final weight is -inf is not final."""
        states = len(final_log_weights)
        order = np.lexsort((labels, sources))
        if backoff_targets is None or backoff_log_weights is None:
            backoff_targets, backoff_log_weights = np.full(states, NO_STATE), np.zeros(states)
        return cls(
            symbols=tuple(symbols),
            start=start,
            first_arc=offsets_of(np.bincount(sources, minlength=states)),
            arc_label=labels[order].astype(np.int32),
            arc_target=targets[order].astype(np.int32),
            arc_log_weight=log_weights[order].astype(np.float64),
            has_final=final_log_weights > -np.inf,
            final_log_weight=final_log_weights.astype(np.float64),
            backoff_target=backoff_targets.astype(np.int32),
            backoff_log_weight=backoff_log_weights.astype(np.float64),
            unknown=unknown,
        )

    def __repr__(self) -> str:
        return f"<Automaton: {self.num_states} states, {len(self.arc_label)} arcs>"

    @property
    def num_states(self) -> int:
        return len(self.first_arc) - 1

    @cached_property
    def _label_by_word(self) -> dict[str, int]:
        return {
            canonical(w): label for label, w in enumerate(self.symbols) if label != self.unknown
        }

    def knows(self, word: str) -> bool:
        """Whether the word has a label of its own."""
        return canonical(word) in self._label_by_word

    def labels(self, words: Iterable[str]) -> Ints:
        """Each word's label: its own, else the unknown word's, else NO_LABEL."""
        find = self._label_by_word.get
        return np.array([find(canonical(word), self.unknown) for word in words], np.int32)

    @cached_property
    def end_log_weight(self) -> Floats:
        """The weight of ending in each state, backoff followed."""
        weights = np.where(self.has_final, self.final_log_weight, -np.inf)
        waiting = np.flatnonzero(~self.has_final)
        at, paid = waiting, np.zeros(len(waiting))
        while len(waiting):
            alive = self.backoff_target[at] != NO_STATE
            waiting, at, paid = waiting[alive], at[alive], paid[alive]
            paid, at = paid + self.backoff_log_weight[at], self.backoff_target[at]
            done = self.has_final[at]
            weights[waiting[done]] = paid[done] + self.final_log_weight[at[done]]
            waiting, at, paid = waiting[~done], at[~done], paid[~done]
        return weights

    def step(self, state: int, label: int) -> list[tuple[int, float]]:
        """The (next state, log weight) pairs for reading one label, backoff followed."""
        paid = 0.0
        while state != NO_STATE:
            first, last = self.first_arc[state : state + 2]
            low, high = first + self.arc_label[first:last].searchsorted([label, label + 1])
            if low < high:
                weights = paid + self.arc_log_weight[low:high]
                return list(zip(self.arc_target[low:high].tolist(), weights.tolist(), strict=True))
            paid += self.backoff_log_weight[state]
            state = int(self.backoff_target[state])
        return []

    def logprob(self, words: Iterable[str]) -> float:
        """Natural log of the sentence's weight, its end included; -inf if it is not accepted."""
        require_words(words)
        forward = {self.start: 0.0}
        for label in self.labels(words).tolist():
            previous, forward = forward, {}
            for state, so_far in previous.items():
                for target, weight in self.step(state, label):
                    forward[target] = np.logaddexp(forward.get(target, -math.inf), so_far + weight)
        ends = [so_far + self.end_log_weight[state] for state, so_far in forward.items()]
        return float(np.logaddexp.reduce(ends))

    def to_pynini(self) -> Any:
        """A `pynini.Fst` with log64 arcs in OpenGrm's layout: backoff arcs carry label 0."""
        from fst.openfst import to_pynini

        return to_pynini(self)


def string(words: Iterable[str]) -> Automaton:
    """The automaton that accepts just this sentence, with weight 1."""
    require_words(words)
    label_by_word: dict[str, int] = {}
    labels = [label_by_word.setdefault(canonical(word), len(label_by_word)) for word in words]
    positions = np.arange(len(labels))
    return Automaton.from_arcs(
        list(label_by_word),
        0,
        sources=positions,
        labels=np.array(labels, np.int32),
        targets=positions + 1,
        log_weights=np.zeros(len(labels)),
        final_log_weights=np.append(np.full(len(labels), -np.inf), 0.0),
    )


def any_string() -> Automaton:
    """The automaton that gives every sentence weight 1."""
    zero = np.zeros(1, np.int32)
    return Automaton.from_arcs(
        ["<unk>"],
        0,
        sources=zero,
        labels=zero,
        targets=zero,
        log_weights=np.zeros(1),
        final_log_weights=np.zeros(1),
        unknown=0,
    )
