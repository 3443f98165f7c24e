"""The learner `match`: find the reordering model whose output looks like the target text.

A cell is a log-linear weight for its target order, given its source order. Each sweep samples the
forests under these weights alone, builds an automaton that rewards what the samples lack, and
moves the weights towards the counts that the forests have when intersected with it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from fst.arrays import Floats, Ints, log_sum_by, sum_by
from fst.automaton import Automaton, any_string
from fst.generation import generate
from fst.ngrams.trie import Vocabulary
from transfer.forests.corpus import Forests
from transfer.forests.parameters import Parameters
from transfer.learners.base import Learner, Sweep
from transfer.learners.contrast import NOMINAL_TOKENS, contrast
from transfer.learners.tying import factor_matrix

_KEPT_LOG_ODDS = 2.0
_STRENGTH = 0.5
_STEP = 0.6
_MOMENTUM = 0.75
_DAMPING = 0.3
_PRIOR = 1.0
_TARGET_TOKENS = 400_000
_SAMPLE_TOKENS = 200_000
_MOST_DRAWS = 100
_FEWEST_EFFECTIVE_SENTENCES = 100
_LEAST_WORD_COUNT = 3.0  # nominal; rarer words are pooled into one


def target_sample(lm: Automaton) -> tuple[Ints, Ints] | None:
    """Labels and offsets of sentences drawn from the model; None if it is no probability model.

    The target's n-grams are counted in these, so that any kind of automaton serves.
    """
    labels, offsets, effective = generate(lm, _TARGET_TOKENS, np.random.default_rng(0))
    return (labels, offsets) if effective >= _FEWEST_EFFECTIVE_SENTENCES else None


def prior_log_weights(parameters: Parameters) -> Floats:
    """With no evidence, the source order is kept."""
    return np.asarray(_KEPT_LOG_ODDS * parameters.is_kept + np.log(parameters.prior))


def normalized(parameters: Parameters, log_weights: Floats) -> Floats:
    """p(target order | source order), for a choice that stands alone."""
    totals = log_sum_by(parameters.source_order, log_weights, parameters.num_orders)
    return np.asarray(np.exp(log_weights - totals[parameters.source_order]))


class Match(Learner):
    def __init__(
        self,
        forests: Forests,
        lm: Automaton,
        target: tuple[Ints, Ints],
        order: int,
        temperature: float,
        rng: np.random.Generator,
        jobs: int | None = None,
    ) -> None:
        super().__init__(forests, rng, jobs)
        self._order, self._temperature = order, temperature
        self._allowed = lm.support(forests.grammar.terminals)
        self._prior = prior_log_weights(forests.parameters)
        start = self._draw(any_string(), self._prior)
        tokens = len(start.draws.terminals) + 2 * len(forests.roots)
        self._scale = NOMINAL_TOKENS / tokens
        self._draws = min(_MOST_DRAWS, -(-_SAMPLE_TOKENS // tokens))
        self._matrix = factor_matrix(forests, start.counts)
        self._factors = np.zeros(self._matrix.shape[1])
        self._velocity = np.zeros(len(self._factors))
        self._read_target(lm, *target)

    def _read_target(self, lm: Automaton, labels: Ints, offsets: Ints) -> None:
        terminals = self.forests.grammar.terminals
        lm_labels = lm.labels(terminals)
        in_target = (
            np.bincount(labels, minlength=len(lm.symbols) + 1)
            * NOMINAL_TOKENS
            / max(1, len(labels))
        )
        known = np.unique(
            lm_labels[(lm_labels != lm.unknown) & (in_target[lm_labels] >= _LEAST_WORD_COUNT)]
        )
        self._vocabulary = Vocabulary(("<unk>", *(lm.symbols[label] for label in known)), unknown=0)
        # The extra last place is where NO_LABEL points.
        pooled = np.zeros(len(lm.symbols) + 1, np.int32)
        pooled[known] = np.arange(1, len(known) + 1)
        self._label_of_terminal = pooled[lm_labels]
        self._target = self._vocabulary.mark_sentences(pooled[labels], offsets)

    def _log_weights(self) -> Floats:
        return np.asarray(self._prior + self._matrix @ self._factors)

    def sweep(self) -> Sweep:
        forests = self.forests
        rule_weights = forests.log_weights(self._log_weights())
        alone = self.sampler.draw(any_string(), rule_weights, self.rng, self._draws, expect=True)
        labels = self._label_of_terminal[alone.terminals]
        sample = self._vocabulary.mark_sentences(labels, alone.terminal_offsets)
        rewards = contrast(self._vocabulary, self._target, sample, self._order, _STRENGTH)
        drawn = self.sampler.draw(rewards, rule_weights, self.rng, expect=True)
        counts = forests.expect_cells(alone)
        self._update(counts * self._scale, forests.expect_cells(drawn) * self._scale)
        return Sweep(replace(drawn, log_totals=drawn.log_totals - alone.log_totals), counts)

    def _update(self, alone: Floats, rewarded: Floats) -> None:
        """A damped Newton step on the factors, taking each choice as independent of the others."""
        if not len(self._factors):
            return
        groups, matrix = self.forests.parameters.source_order, self._matrix
        gradient = (rewarded - alone) / _STRENGTH
        # Counting what a cell is about to gain keeps a rare order from leaping too far.
        mass = np.maximum(alone, _STEP * np.abs(gradient)) + 1e-12
        shares = sparse.csr_array(
            (mass / sum_by(groups, mass, 0)[groups], (groups, np.arange(len(mass))))
        )
        centred = matrix - (shares @ matrix)[groups]
        curvature = centred.T @ sparse.diags_array(mass) @ centred
        curvature += sparse.eye_array(len(self._factors)) * (_PRIOR + _DAMPING)
        scaling = sparse.diags_array(1 / curvature.diagonal())
        step, _ = cg(curvature, matrix.T @ gradient - _PRIOR * self._factors, M=scaling)
        # N-grams show only part of what the curvature assumes, so plain steps fall short.
        self._velocity = _MOMENTUM * self._velocity + _STEP * step
        self._factors += self._velocity

    def sample(self) -> Sweep:
        return self._draw(self._allowed, self._log_weights() / self._temperature)

    def weights(self) -> Floats:
        return normalized(self.forests.parameters, self._log_weights())
