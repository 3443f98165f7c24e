"""The learner `match`: find the transfer model whose output looks like the target text.

A cell is a log-linear weight for its target outcome, given its source. Each sweep samples the
forests under these weights alone, builds an automaton that rewards what the samples lack, and
moves the weights towards the counts that the forests have when intersected with it.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from fst.acceptor import Acceptor, any_string
from fst.ngrams.trie import Vocabulary
from fst.support.arrays import Floats, Ints, log_sum_by, sum_by
from fst.support.files import InputError
from grammars.wcfg.sampling import Draws
from transfer.core.forests.parameters import Parameters
from transfer.core.learners.base import Engine, Learner, Sweep
from transfer.core.learners.contrast import NOMINAL_TOKENS, contrast
from transfer.core.learners.observed import observed_orders
from transfer.core.learners.settings import Settings
from transfer.core.learners.target import Target
from transfer.core.learners.tying import factor_matrix

KEPT_LOG_ODDS = 2.0
_STRENGTH = 0.5
_STEP = 0.6
_MOMENTUM = 0.75
_DAMPING = 0.3
_TREE_WEIGHT = 10.0  # a case in a target tree, against one in text
_SAMPLE_TOKENS = 200_000
_MOST_DRAWS = 100
_LEAST_WORD_COUNT = 3.0  # nominal; rarer words are pooled into one


def normalized(parameters: Parameters, log_weights: Floats) -> Floats:
    """Log p(target outcome | source), for a choice that stands alone."""
    groups = parameters.source_group
    totals = log_sum_by(groups, log_weights, len(groups))
    return np.asarray(log_weights - np.where(totals > -np.inf, totals, 0)[groups])


def sharpened(parameters: Parameters, log_weights: Floats, temperature: float) -> Floats:
    """Only learned orders are sharpened; words and rewrites keep their rates."""
    is_open = parameters.is_reordering & ~parameters.is_fixed
    return normalized(parameters, np.where(is_open, log_weights / temperature, log_weights))


class Match(Learner):
    name = "match"
    default_sweeps = 20
    objective_title = "N-gram mismatch with the target"
    samples_posterior = False

    @classmethod
    def check(
        cls, target: Target, settings: Settings, has_lexicon: bool, warnings: list[str]
    ) -> None:
        if target.sample is None:
            raise InputError(
                f"{cls.name} needs weights that are close to probabilities; use --learner gibbs"
            )
        if not target.lm.is_deterministic:
            warnings.append(
                f"the automaton is nondeterministic, so {cls.name} favours sentences with many paths; "
                "determinise it, or use --learner gibbs"
            )
        if has_lexicon and settings.on != "word":
            warnings.append(
                f"with --on {settings.on} the text says nothing of words, so the lexicon's own weights decide"
            )

    @classmethod
    def start(cls, engine: Engine, target: Target, settings: Settings) -> Learner:
        return cls(engine, target, settings)

    @classmethod
    def frozen(
        cls, engine: Engine, target: Target, settings: Settings, log_weights: Floats
    ) -> Learner:
        return cls(engine, target, settings, log_weights)

    @classmethod
    def prior_log_weights(cls, parameters: Parameters) -> Floats:
        """With no evidence, the source order is kept."""
        bonus = KEPT_LOG_ODDS * (parameters.is_kept & parameters.is_reordering)
        return normalized(parameters, parameters.with_fixed(bonus + np.log(parameters.prior)))

    @classmethod
    def log_weights_for_drawing(
        cls, parameters: Parameters, learned: Floats, settings: Settings
    ) -> Floats:
        return sharpened(parameters, learned, settings.temperature)

    def __init__(
        self, engine: Engine, target: Target, settings: Settings, start: Floats | None = None
    ) -> None:
        """`start` has log weights, by default the prior's."""
        super().__init__(engine, target.lm)
        if target.sample is None:
            raise InputError("the language model's weights are not those of a probability model")
        self._order, self._temperature = settings.order, settings.temperature
        forests = self.forests
        self._observed = observed_orders(target.trees, forests) if target.trees else None
        self._read_target(*target.sample)
        self._start = self._informed_prior() if start is None else start
        first = engine.sampler.exact.draw(
            any_string(), forests.log_weights(self._start), engine.rng
        )
        tokens = len(first.terminals) + 2 * len(forests.roots)
        self._scale = NOMINAL_TOKENS / tokens
        self._draws = min(_MOST_DRAWS, -(-_SAMPLE_TOKENS // tokens))
        self._matrix = factor_matrix(forests, forests.count_cells(first.rules))
        self.state = {name: np.zeros(self._matrix.shape[1]) for name in ("factors", "velocity")}

    def _read_target(self, labels: Ints, offsets: Ints) -> None:
        lm = self._lm
        lm_labels = lm.labels(self.forests.grammar.terminals)
        # The extra last place is where NO_LABEL points.
        counts = np.bincount(labels, minlength=len(lm.symbols) + 1)
        self._terminal_shares = (counts[lm_labels] + 1) / (len(labels) + len(offsets))
        is_kept = self._terminal_shares * NOMINAL_TOKENS >= _LEAST_WORD_COUNT
        is_kept[self.forests.lexical_rules[1]] = True
        kept = np.unique(lm_labels[is_kept & (lm_labels != lm.unknown) & (lm_labels >= 0)])
        self._vocabulary = Vocabulary(("<unk>", *(lm.symbols[label] for label in kept)), unknown=0)
        pooled = np.zeros(len(counts), np.int32)
        pooled[kept] = np.arange(1, len(kept) + 1)
        self._label_of_terminal = pooled[lm_labels]
        self._target = self._vocabulary.mark_sentences(pooled[labels], offsets)

    def _informed_prior(self) -> Floats:
        """A translation starts in proportion to its frequency, which sweeps learn poorly if it is low."""
        forests = self.forests
        rules, terminals = forests.lexical_rules
        uses = np.maximum(1, forests.count_cells(rules))
        shares = forests.count_cells(rules, self._terminal_shares[terminals]) / uses
        frequencies = np.log(shares, out=np.zeros(len(shares)), where=forests.parameters.is_lexical)
        return normalized(
            forests.parameters, self.prior_log_weights(forests.parameters) + frequencies
        )

    def _log_weights(self) -> Floats:
        return normalized(
            self.forests.parameters, self._start + self._matrix @ self.state["factors"]
        )

    def sweep(self) -> Sweep:
        forests, sampler, rng = self.forests, self.engine.sampler, self.engine.rng
        rule_weights = forests.log_weights(self._log_weights())
        alone = sampler.exact.draw(any_string(), rule_weights, rng, self._draws, expect=True)
        labels = self._label_of_terminal[alone.terminals]
        sample = self._vocabulary.mark_sentences(labels, alone.terminal_offsets)
        rewards, mismatch = contrast(self._vocabulary, self._target, sample, self._order, _STRENGTH)
        drawn = sampler.draw(rewards, rule_weights, rng, None, expect=True)
        counts = forests.expect_cells(alone)
        self._update(counts * self._scale, forests.expect_cells(drawn) * self._scale)
        return Sweep(drawn, counts, mismatch)

    def _update(self, alone: Floats, rewarded: Floats) -> None:
        """A damped Newton step on the factors, taking each choice as independent of the others."""
        factors, groups, matrix = (
            self.state["factors"],
            self.forests.parameters.source_group,
            self._matrix,
        )
        if not len(factors):
            return
        gradient = (rewarded - alone) / _STRENGTH
        if self._observed is not None:
            wanted, expected = self._by_trees(self._observed * _TREE_WEIGHT, alone + 1e-9)
            gradient, alone = gradient + wanted - expected, alone + expected
        # Counting what a cell is about to gain keeps a rare outcome from leaping too far.
        mass = np.maximum(alone, _STEP * np.abs(gradient)) + 1e-12
        shares = sparse.csr_array(
            (mass / sum_by(groups, mass, 0)[groups], (groups, np.arange(len(mass))))
        )
        centred = matrix - (shares @ matrix)[groups]
        curvature = centred.T @ sparse.diags_array(mass) @ centred
        curvature += sparse.eye_array(len(factors)) * (1 + _DAMPING)
        scaling = sparse.diags_array(1 / curvature.diagonal())
        step, unfinished = cg(curvature, centred.T @ gradient - factors, M=scaling)
        rough_steps = self.state.get("rough_steps", np.zeros(1, int)) + bool(unfinished)
        # N-grams show only part of what the curvature assumes, so plain steps fall short.
        velocity = _MOMENTUM * self.state["velocity"] + _STEP * step
        self.state = {
            "factors": factors + velocity,
            "velocity": velocity,
            "rough_steps": rough_steps,
        }

    def notes(self) -> list[str]:
        if rough_steps := int(self.state.get("rough_steps", np.zeros(1))[0]):
            return [
                f"in {rough_steps} sweep(s) the Newton step was solved only roughly; more --sweeps "
                "will make up for it"
            ]
        return []

    def _by_trees(self, observed: Floats, alone: Floats) -> tuple[Floats, Floats]:
        """The observed cases, shared out among their likely sources; and as many as the model has them."""
        parameters = self.forests.parameters
        targets, choices = parameters.target_group, parameters.choice_of
        wanted = observed * alone / sum_by(targets, alone, 0)[targets]
        return wanted, alone * (sum_by(choices, wanted, 0) / sum_by(choices, alone, 0))[choices]

    @cached_property
    def _allowed(self) -> Acceptor:
        return self._lm.support(self.forests.grammar.terminals)

    def sample(self) -> Sweep:
        forests = self.forests
        weights = forests.log_weights(
            sharpened(forests.parameters, self._log_weights(), self._temperature)
        )
        draws = self._in_context(self.engine.draw(self._allowed, weights, None).draws, weights)
        return Sweep(draws, forests.count_cells(draws.rules), math.nan)

    def _in_context(self, draws: Draws, rule_weights: Floats) -> Draws:
        """With all else frozen, each translation is drawn again, by how well it fits where it stands."""
        grammar, (rules, terminals) = self.forests.grammar, self.forests.lexical_rules
        if not len(rules):
            return draws
        weights = np.where(np.diff(grammar.first_rule)[grammar.heads] == 1, 0.0, -np.inf)
        weights[draws.rules] = 0.0
        weights[rules] = rule_weights[rules] - np.log(self._terminal_shares[terminals])
        return self.engine.sampler.exact.draw(self._lm, weights, self.engine.rng)

    def weights(self) -> Floats:
        return np.exp(self._log_weights())
