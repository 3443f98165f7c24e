"""A learned transfer model, and the target trees that it gives a source tree."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

import fst
import grammars
from fst.acceptor import Acceptor
from fst.support.arrays import Floats, Ints, log_of
from fst.support.files import InputError, StrPath, WrongTypeError
from grammars.treebanks.tree import Tree
from grammars.wcfg.best import best_derivations
from grammars.wcfg.flat import FlatGrammar
from grammars.wcfg.grammar import WCFG
from transfer.core.forests.corpus import Forests
from transfer.core.forests.parameters import Parameters
from transfer.core.learners.base import Learner
from transfer.core.learners.evidence import Evidence
from transfer.core.learners.registry import stored_learner
from transfer.core.learners.settings import Settings
from transfer.core.lexicons.lexicon import Lexicon
from transfer.core.rules.parser import load_rules
from transfer.core.rules.statements import RuleSet
from transfer.core.runs import folder, params
from transfer.core.runs.reading import Reading, choose_reading


@dataclass(frozen=True, repr=False)
class Posterior:
    """The target trees of one source tree, each with its weight."""

    _forests: Forests  # of the one tree
    _log_weights: Floats  # of their rules
    _lm: Acceptor
    _reading: Reading
    _lm_counts: bool  # or else it only says which trees are allowed

    def __repr__(self) -> str:
        return f"<Posterior of {' '.join(self._forests.trees[0].words())!r}>"

    @cached_property
    def _forest(self) -> WCFG:
        return replace(self._forests.grammar, log_weights=self._log_weights)

    @cached_property
    def _both(self) -> WCFG:
        lm = self._lm if self._lm_counts else self._lm.support(self._forest.terminals)
        return grammars.intersect(self._forest, lm)

    def log_total(self) -> float:
        """The natural log of the summed weight of all target trees; -inf if there is none."""
        return self._both.log_total()

    def best(self, count: int = 1) -> list[tuple[Tree, float]]:
        """The heaviest target trees, each with the natural log of its weight."""
        found = self._best_rules(count)
        return [(self._forests.target_tree(0, rules), log_weight) for rules, log_weight in found]

    def sample(self, count: int = 1, seed: int | None = None) -> list[Tree]:
        """Independent target trees, each drawn with its share of the total weight."""
        if self.log_total() == -math.inf:
            raise InputError("the language model allows no target tree of this tree")
        grammar, derivations = self._both._draw(count, np.random.default_rng(seed))
        return [self._forests.target_tree(0, self._in_forest(grammar, own)) for own in derivations]

    def _best_rules(self, count: int) -> list[tuple[Ints, float]]:
        found = islice(best_derivations(self._both), count)
        return [(self._in_forest(self._both, own), log_weight) for own, log_weight in found]

    def _in_forest(self, grammar: FlatGrammar, derivation: Ints) -> Ints:
        if grammar.origin is None:
            return derivation
        rules = grammar.origin[1][derivation]
        return rules[rules >= 0]


@dataclass(frozen=True)
class TransferModel:
    learner: type[Learner]
    settings: Settings
    rules: RuleSet
    lexicon: Lexicon
    evidence: Evidence
    weights: Mapping[params.CellName, float]

    @classmethod
    def load(cls, run: StrPath) -> TransferModel:
        path = Path(run)
        settings = folder.read_settings(path)
        is_old = folder.read_record(path)["format"] == 1
        lexicon = Lexicon(folder.lexicon_files(path), settings.candidates, literal=is_old)
        return cls(
            stored_learner(settings.learner),
            settings,
            load_rules(path / folder.RULES),
            lexicon.settled(),
            Evidence(fst.load(path / folder.LM), settings.order),
            params.read_weights(path / folder.PARAMS),
        )

    def log_weights(self, parameters: Parameters, warnings: list[str]) -> Floats:
        """The learned weights, or the prior's where the run never met a choice."""
        weights = np.array(
            [self.weights.get(name, math.nan) for name in params.names_of(parameters)]
        )
        missing = np.isnan(weights)
        if unlearned := len(np.unique(parameters.choice_of[missing])):
            warnings.append(
                f"the run never met {unlearned} of the {len(parameters.choices)} choices "
                "in these trees; those have their prior weights"
            )
        return np.where(missing, self.learner.prior_log_weights(parameters), log_of(weights))

    def posterior(self, tree: Tree, warnings: list[str]) -> Posterior:
        if not isinstance(tree, Tree):
            raise WrongTypeError.of("tree", "a grammars.Tree", tree)
        lm, learner = self.evidence.lm, self.learner
        reading = choose_reading([tree], lm, self.settings.on, self.lexicon, warnings, needed=False)
        forests = Forests([tree], self.rules, reading, self.lexicon)
        learned = self.log_weights(forests.parameters, warnings)
        log_weights = learner.log_weights_for_drawing(forests.parameters, learned, self.settings)
        rule_weights = learner.rule_log_weights(forests, log_weights)
        return Posterior(forests, rule_weights, lm, reading, learner.samples_posterior)
