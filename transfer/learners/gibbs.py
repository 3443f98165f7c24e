"""The Gibbs samplers of Jansche (2005). A cell is p(source order | target order)."""

from __future__ import annotations

import numpy as np

from fst.arrays import Floats, Ints, draw_log_dirichlet, sum_by
from fst.automaton import Automaton, any_string
from fst.ngrams.dirichlet import DirichletNgram
from fst.ngrams.trie import Vocabulary
from transfer.forests.corpus import Forests
from transfer.forests.parameters import Parameters
from transfer.learners.base import Learner, Sweep, reachable_ngrams


def mean_weights(parameters: Parameters, counts: Floats) -> Floats:
    """The posterior mean of each cell."""
    shapes = parameters.prior + counts
    totals = sum_by(parameters.target_order, shapes, parameters.num_orders)
    return np.asarray(shapes / totals[parameters.target_order])


class Gibbs(Learner):
    """The reduced model: draw the trees, then the transfer model, under a fixed language model."""

    def __init__(
        self, forests: Forests, lm: Automaton, rng: np.random.Generator, jobs: int | None = None
    ) -> None:
        super().__init__(forests, rng, jobs)
        self._lm = lm
        self._counts = np.zeros(len(forests.parameters))
        self._redraw_transfer_model()

    def _redraw_transfer_model(self) -> None:
        parameters = self.forests.parameters
        shapes = parameters.prior + self._counts
        self._log_weights = draw_log_dirichlet(shapes, parameters.target_order, self.rng)

    def sweep(self) -> Sweep:
        result = self._draw(self._lm, self._log_weights)
        self._counts = result.counts
        self._redraw_transfer_model()
        return result

    def weights(self) -> Floats:
        return mean_weights(self.forests.parameters, self._counts)


class GibbsFull(Gibbs):
    """The full model: the language model is drawn too, given the text and the trees' words."""

    def __init__(
        self,
        forests: Forests,
        vocabulary: Vocabulary,
        text: Ints,
        order: int,
        pseudocount: float,
        rng: np.random.Generator,
        jobs: int | None = None,
    ) -> None:
        super().__init__(forests, any_string(), rng, jobs)
        trie = reachable_ngrams(self.sampler, vocabulary, order)
        self._vocabulary = vocabulary
        self._posterior = DirichletNgram(trie, text, pseudocount)
        self._lm = self._posterior.draw(rng)
        self._labels = self._lm.labels(forests.grammar.terminals)

    def sweep(self) -> Sweep:
        result = super().sweep()
        labels, offsets = self._labels[result.draws.terminals], result.draws.terminal_offsets
        self._lm = self._posterior.draw(self.rng, self._vocabulary.mark_sentences(labels, offsets))
        return result
