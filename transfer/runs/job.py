"""Taking a prepared learner through its sweeps, and writing what comes out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fst.arrays import Floats
from fst.automaton import Automaton
from grammars.treebanks.tree import Tree
from transfer.learners.base import Learner
from transfer.runs import census, folder, params
from transfer.runs.findings import Finding, list_findings
from transfer.runs.settings import Settings
from transfer.runs.target import Reading

Progress = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, total: int) -> None:
    pass


@dataclass(frozen=True)
class RunResult:
    """What a run wrote. `str()` of an item of `learned` reads like "obj before VERB 0.93"."""

    treebank: Path
    learner: str
    counts: dict[str, int]
    warnings: list[str]
    learned: list[Finding] = field(repr=False)
    trees: list[Tree] = field(repr=False)


@dataclass
class _Chain:
    counts: Floats  # of each cell, averaged over the samples
    trees: list[Tree] = field(default_factory=list)
    trace: list[tuple[int, str, str]] = field(default_factory=list)
    stuck: set[int] = field(default_factory=set)  # the trees with no derivation


@dataclass
class Job:
    out: Path
    settings: Settings
    inputs: dict[str, dict[str, str]]
    lm: Automaton
    reading: Reading
    warnings: list[str]
    progress: Progress

    def record(self) -> dict[str, Any]:
        return {"format": folder.FORMAT, "settings": asdict(self.settings), "inputs": self.inputs}

    def complete(self, learner: Learner) -> RunResult:
        forests, trees = learner.forests, learner.forests.trees
        if not forests.parameters.choices:
            rules = self.inputs["rules"]["path"]
            self.warnings.append(f"no rule of {rules} can move anything here; check its labels")
        chain = self._sweep(learner)
        self.progress("writing", 0, 1)
        stuck = [f"{trees[index].path}:{trees[index].line}" for index in sorted(chain.stuck)]
        if stuck:
            self.warnings.append(
                f"{len(stuck)} tree(s) have no order that the language model allows, and were "
                f"written unchanged: {', '.join(stuck[:5])}{'; run.json has all' * (len(stuck) > 5)}"
            )
        counts = census.count_source(forests, self.reading, self.lm)
        counts |= {"trees_without_derivation": len(stuck)} | census.count_output(trees, chain.trees)
        treebank = f"treebank{trees[0].suffix}"
        contents = {
            treebank: trees[0].format_all(chain.trees),
            folder.PARAMS: params.format_params(
                forests.parameters, learner.weights(), chain.counts
            ),
            folder.TRACE: folder.format_table(("sweep", "log_total", "changed"), chain.trace),
            folder.LM: self.lm.to_pynini().write_to_string(),
            folder.RULES: forests.rules.text,
        }
        outcome = {
            "versions": folder.versions(),
            "counts": counts,
            "warnings": self.warnings,
            "trees_without_derivation": stuck,
        }
        folder.write_run(self.out, contents, self.record() | outcome)
        learned = list_findings(forests.parameters, chain.counts)
        return RunResult(
            self.out / treebank, self.settings.learner, counts, self.warnings, learned, chain.trees
        )

    def _sweep(self, learner: Learner) -> _Chain:
        forests, settings = learner.forests, self.settings
        total = settings.sweeps + settings.samples
        chain = _Chain(np.zeros(len(forests.parameters)))
        for done in range(total):
            self.progress("sweeping", done, total)
            is_sample = done >= settings.sweeps
            sweep = learner.sample() if is_sample else learner.sweep()
            possible = sweep.draws.log_totals > -np.inf
            changed = sweep.counts[~forests.parameters.is_kept].sum() / max(1, sweep.counts.sum())
            log_total = sweep.draws.log_totals[possible].sum()
            chain.trace.append((done + 1, f"{log_total:.4f}", f"{changed:.6f}"))
            if is_sample:
                chain.counts += sweep.counts / settings.samples
                chain.stuck.update(np.flatnonzero(~possible).tolist())
                chain.trees += [
                    forests.target_tree(index, sweep.draws.derivation(index))
                    for index in range(len(forests.trees))
                ]
        return chain
