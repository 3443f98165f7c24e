"""Taking the forests through their sweeps, to a learned model and its trees."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fst.support.arrays import Floats, log_of
from fst.support.settings import Progress
from grammars.treebanks.tree import Tree
from grammars.wcfg.chart import NO_BUDGET
from transfer.core.forests.corpus import Forests
from transfer.core.learners.base import Engine, Learner, mean_weights
from transfer.core.learners.evidence import Evidence
from transfer.core.learners.settings import Settings
from transfer.core.runs import census, folder, params
from transfer.core.runs.chains import Checkpoint, History, run_chains
from transfer.core.runs.convergence import diagnose
from transfer.core.runs.findings import reported_outcomes
from transfer.core.runs.inputs import Inputs
from transfer.core.runs.model import TransferModel


@dataclass(frozen=True)
class Learned:
    model: TransferModel
    trees: list[Tree]
    record: dict[str, Any]  # what run.json holds
    forests: Forests
    history: History
    cell_counts: Floats  # in the trees, averaged over the samples


@dataclass
class Learning:
    inputs: Inputs
    learner: type[Learner]
    settings: Settings
    record: dict[str, Any]  # so far: the settings, the inputs and the versions
    jobs: int | None
    progress: Progress

    def complete(
        self,
        make_learner: Callable[[Engine], Learner],
        out: Path | None,
        earlier: Checkpoint | None,
    ) -> Learned:
        """Go on from the `earlier` checkpoint, if any, and keep new ones in the folder `out`, if any."""
        inputs = self.inputs
        self.progress("building forests", 0, 1)
        forests = Forests(inputs.trees, inputs.rules, inputs.reading, inputs.lexicon)
        record = self.record | {"forest_rules": len(forests.grammar.left)}
        if out is not None and earlier is not None:
            folder.require_same_forests(out, earlier.record, record, inputs.warnings)

        def start_engine(chain: int) -> Engine:
            return Engine.start(forests, self.settings.seed, self.settings.budget, self.jobs, chain)

        history = run_chains(
            lambda chain: make_learner(start_engine(chain)),
            self.settings,
            earlier or Checkpoint(record),
            out and out / folder.CHECKPOINT,
            self.progress,
        )
        self.progress("writing", 0, 1)
        return self._sum_up(start_engine(0), history)

    def _sum_up(self, engine: Engine, history: History) -> Learned:
        forests, inputs = engine.forests, self.inputs
        written, stuck = self._target_trees(forests, history)
        cell_counts = np.mean([forests.count_cells(rules) for rules, _ in history.samples], axis=0)
        outcomes = reported_outcomes(forests.parameters, cell_counts)
        self._warn(forests, stuck)
        inputs.warnings += history.notes
        spreads = diagnose(history, self.settings, outcomes, inputs.warnings)
        record = self.record | {
            "treebank": f"treebank{inputs.trees[0].suffix}",
            "counts": census.count_source(forests, inputs.reading, inputs.evidence.lm)
            | {
                "trees_skipped": len(inputs.skipped),
                "trees_in_blocks": history.in_blocks,
                "trees_without_derivation": len(stuck),
            }
            | census.count_output(inputs.trees, written),
            "warnings": inputs.warnings,
            "trees_skipped": list(map(str, inputs.skipped)),
            "trees_without_derivation": stuck,
            "log_likelihood": self._log_likelihood(engine, cell_counts),
            "convergence": list(map(asdict, spreads.values())),
            "learned": [asdict(finding) for _, _, finding in outcomes],
        }
        weights = dict(
            zip(params.names_of(forests.parameters), history.weights.tolist(), strict=True)
        )
        evidence = Evidence(inputs.evidence.lm, inputs.evidence.order)
        model = TransferModel(
            self.learner, self.settings, inputs.rules, inputs.lexicon, evidence, weights
        )
        return Learned(model, written, record, forests, history, cell_counts)

    def _target_trees(self, forests: Forests, history: History) -> tuple[list[Tree], list[str]]:
        """The trees to write, and the places of those that had to stay as they were."""
        written, stuck = [], {}
        for rules, offsets in history.samples:
            for source, (start, end) in zip(
                self.inputs.trees, pairwise(offsets.tolist()), strict=True
            ):
                root = forests.target_root(rules[start:end])
                written.append(source.rearranged(root or source.root))
                if root is None:
                    stuck[source] = f"{source.path}:{source.line}"
        return written, list(stuck.values())

    def _warn(self, forests: Forests, stuck: list[str]) -> None:
        self.inputs.warnings += [f"skipped {error}" for error in self.inputs.skipped[:20]]
        if not forests.parameters.choices:
            rules = self.record["inputs"]["rules"]["path"]
            self.inputs.warnings.append(
                f"no rule of {rules} can move anything here; try `tbt rules check`"
            )
        if self.inputs.lexicon.parts and not forests.tally.translated_words:
            self.inputs.warnings.append(
                "the lexicon has none of the trees' words; check its columns"
            )
        for transducer in (own for own in self.inputs.rules.transducers if own.rejected):
            self.inputs.warnings.append(
                f"the transducer {transducer.name} rejects {len(transducer.rejected):,} word(s), such "
                f"as {min(transducer.rejected)!r}; those were left as they are"
            )
        if stuck:
            self.inputs.warnings.append(
                f"{len(stuck)} tree(s) have no target tree that the language model allows, "
                "or lost every word, and were "
                f"written unchanged: {', '.join(stuck[:5])}{'; run.json has all' * (len(stuck) > 5)}"
            )

    def _log_likelihood(self, engine: Engine, cell_counts: Floats) -> float | None:
        """Of the source trees, their target trees summed out; None if any is past the budget."""
        forests = engine.forests
        weights = forests.log_weights(log_of(mean_weights(forests.parameters, cell_counts)))
        budgets = np.full(len(self.inputs.trees), self.settings.budget or NO_BUDGET)
        totals = engine.sampler.exact.draw(
            self.inputs.evidence.lm, weights, engine.rng, budgets=budgets
        ).log_totals
        total = float(totals[totals != -np.inf].sum())
        return None if math.isnan(total) else total
