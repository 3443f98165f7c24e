"""Taking prepared forests through their sweeps, and writing what comes out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fst.arrays import Floats, log_of
from fst.automaton import Automaton
from fst.files import InputError
from fst.settings import Progress
from grammars.treebanks.files import read_treebank
from grammars.treebanks.tree import Tree
from grammars.wcfg.chart import NO_BUDGET
from transfer.forests.corpus import Forests
from transfer.learners.base import Engine, Learner
from transfer.learners.gibbs import mean_weights
from transfer.lexicons.lexicon import Lexicon
from transfer.report.run_report import format_run_report
from transfer.rules.statements import RuleSet
from transfer.runs import census, folder, params
from transfer.runs.chains import Checkpoint, History, run_chains
from transfer.runs.convergence import diagnose
from transfer.runs.findings import Finding, reported_outcomes
from transfer.runs.settings import Settings
from transfer.runs.target import Reading
from transfer.tables import format_table


@dataclass(frozen=True)
class RunResult:
    """What a run wrote. `str()` of an item of `learned` reads like "obj before VERB 0.93"."""

    treebank: Path
    learner: str
    counts: dict[str, int]
    warnings: list[str]
    log_likelihood: float | None
    convergence: list[dict[str, Any]] = field(repr=False)
    learned: list[Finding] = field(repr=False)
    trees: list[Tree] = field(repr=False)

    @classmethod
    def of(cls, out: Path, record: dict[str, Any], trees: list[Tree] | None = None) -> RunResult:
        treebank = out / record["treebank"]
        return cls(
            treebank,
            record["settings"]["learner"],
            record["counts"],
            record["warnings"],
            record["log_likelihood"],
            record["convergence"],
            [Finding(**found) for found in record["learned"]],
            trees or read_treebank(treebank),
        )


@dataclass
class Job:
    out: Path
    settings: Settings
    inputs: dict[str, dict[str, str]]
    trees: list[Tree]
    skipped: list[InputError]
    rules: RuleSet
    lexicon: Lexicon
    lm: Automaton
    lm_file: bytes
    reading: Reading
    warnings: list[str]
    jobs: int | None
    progress: Progress

    def complete(
        self, make_learner: Callable[[Engine], Learner], *, overwrite: bool, resume: bool
    ) -> RunResult:
        record = {
            "format": folder.FORMAT,
            "settings": asdict(self.settings),
            "inputs": self.inputs,
            "versions": folder.versions(),
        }
        earlier = folder.claim(self.out, record, overwrite=overwrite, resume=resume)
        if isinstance(earlier, dict):
            return RunResult.of(self.out, earlier)
        self.progress("building forests", 0, 1)
        forests = Forests(self.trees, self.rules, self.reading, self.lexicon)
        record["forest_rules"] = len(forests.grammar.left)
        checkpoint = earlier or Checkpoint(record)
        folder.require_same_forests(self.out, checkpoint.record, record, self.warnings)

        def start_engine(chain: int) -> Engine:
            return Engine.start(forests, self.settings.seed, self.settings.budget, self.jobs, chain)

        history = run_chains(
            lambda chain: make_learner(start_engine(chain)),
            self.settings,
            checkpoint,
            self.out / folder.CHECKPOINT,
            self.progress,
        )
        self.progress("writing", 0, 1)
        del record["forest_rules"]
        return self._write(start_engine(0), history, record)

    def _write(self, engine: Engine, history: History, record: dict[str, Any]) -> RunResult:
        forests, settings = engine.forests, self.settings
        written, stuck = self._target_trees(forests, history)
        cell_counts = np.mean([forests.count_cells(rules) for rules, _ in history.samples], axis=0)
        outcomes = reported_outcomes(forests.parameters, cell_counts)
        self._warn(forests, stuck)
        spreads = diagnose(history, settings, outcomes, self.warnings)
        record |= {
            "treebank": f"treebank{self.trees[0].suffix}",
            "counts": census.count_source(forests, self.reading, self.lm)
            | {
                "trees_skipped": len(self.skipped),
                "trees_in_blocks": history.in_blocks,
                "trees_without_derivation": len(stuck),
            }
            | census.count_output(self.trees, written),
            "warnings": self.warnings,
            "trees_skipped": list(map(str, self.skipped)),
            "trees_without_derivation": stuck,
            "log_likelihood": self._log_likelihood(engine, cell_counts),
            "convergence": list(map(asdict, spreads.values())),
            "learned": [asdict(finding) for _, _, finding in outcomes],
        }
        traces = history.by_chain(settings)[:, :, :2]
        trace_rows = (
            (
                chain,
                sweep,
                None if math.isnan(objective) else round(objective, 6),
                round(changed, 6),
            )
            for chain, rows in enumerate(traces.tolist(), 1)
            for sweep, (objective, changed) in enumerate(rows, 1)
        )
        contents: dict[str, str | bytes] = {
            record["treebank"]: self.trees[0].format_all(written),
            folder.PARAMS: params.format_params(forests.parameters, history.weights, cell_counts),
            folder.TRACE: format_table(("chain", "sweep", "objective", "changed"), trace_rows),
            folder.LM: self.lm_file,
            folder.RULES: self.rules.text,
            folder.REPORT: format_run_report(record, forests, history, traces),
        }
        for number, part in enumerate(self.lexicon.parts, 1):
            contents[f"lexicon-{number}{part.suffix}"] = part.content
        folder.write_run(self.out, contents, record)
        return RunResult.of(self.out, record, written)

    def _target_trees(self, forests: Forests, history: History) -> tuple[list[Tree], list[str]]:
        """The trees to write, and the places of those that had to stay as they were."""
        written, stuck = [], {}
        for rules, offsets in history.samples:
            for source, (start, end) in zip(self.trees, pairwise(offsets.tolist()), strict=True):
                root = forests.target_root(rules[start:end])
                written.append(source.rearranged(root or source.root))
                if root is None:
                    stuck[source] = f"{source.path}:{source.line}"
        return written, list(stuck.values())

    def _warn(self, forests: Forests, stuck: list[str]) -> None:
        self.warnings += [f"skipped {error}" for error in self.skipped[:20]]
        if not forests.parameters.choices:
            rules = self.inputs["rules"]["path"]
            self.warnings.append(
                f"no rule of {rules} can move anything here; try `tbt rules check`"
            )
        if self.lexicon.parts and not forests.tally.translated_words:
            self.warnings.append("the lexicon has none of the trees' words; check its columns")
        if stuck:
            self.warnings.append(
                f"{len(stuck)} tree(s) have no target tree that the language model allows, "
                "or lost every word, and were "
                f"written unchanged: {', '.join(stuck[:5])}{'; run.json has all' * (len(stuck) > 5)}"
            )

    def _log_likelihood(self, engine: Engine, cell_counts: Floats) -> float | None:
        """Of the source trees, their target trees summed out; None if any is past the budget."""
        forests = engine.forests
        weights = forests.log_weights(log_of(mean_weights(forests.parameters, cell_counts)))
        budgets = np.full(len(self.trees), self.settings.budget or NO_BUDGET)
        totals = engine.sampler.exact.draw(self.lm, weights, engine.rng, budgets=budgets).log_totals
        total = float(totals[totals != -np.inf].sum())
        return None if math.isnan(total) else total
