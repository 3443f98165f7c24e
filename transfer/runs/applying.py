"""Using a finished run's model on another treebank."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import fst
from fst.arrays import Floats, log_of
from fst.files import InputError, StrPath
from grammars.treebanks.files import read_treebank
from transfer.forests.corpus import Forests
from transfer.learners.base import Learner, Sweep
from transfer.learners.gibbs import mean_weights
from transfer.learners.match import normalized, prior_log_weights
from transfer.rules.parser import load_rules
from transfer.runs import folder, params
from transfer.runs.job import Job, Progress, RunResult, no_progress
from transfer.runs.settings import Settings, require_at_least
from transfer.runs.target import choose_reading


@dataclass(frozen=True)
class StoredModel:
    """The weights of a run folder, laid over some forests."""

    weights: Floats
    log_weights: Floats  # as they are sampled from
    automaton: fst.Automaton  # what the forests are intersected with
    unlearned: int  # choices that the run never met


def lay_over(forests: Forests, run: Path, settings: Settings, lm: fst.Automaton) -> StoredModel:
    parameters = forests.parameters
    weights = params.read_weights(run / folder.PARAMS, parameters)
    missing = np.isnan(weights)
    unlearned = len(np.unique(parameters.choice_of[missing]))
    if settings.learner == "match":
        weights[missing] = normalized(parameters, prior_log_weights(parameters))[missing]
        allowed = lm.support(forests.grammar.terminals)
        return StoredModel(weights, log_of(weights) / settings.temperature, allowed, unlearned)
    weights[missing] = mean_weights(parameters, np.zeros(len(parameters)))[missing]
    return StoredModel(weights, log_of(weights), lm, unlearned)


class _Frozen(Learner):
    def __init__(self, forests: Forests, model: StoredModel, seed: int, jobs: int | None) -> None:
        super().__init__(forests, np.random.default_rng(seed), jobs)
        self._model = model

    def sweep(self) -> Sweep:
        return self._draw(self._model.automaton, self._model.log_weights)

    def weights(self) -> Floats:
        return self._model.weights


def apply(
    run: StrPath,
    source: StrPath,
    *,
    out: StrPath,
    samples: int = 1,
    temperature: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> RunResult:
    """Transfer the treebank `source` with the model in the run folder `run`, learning nothing.

    Orders that the run never met get their prior weights, with a warning.
    """
    require_at_least(jobs=(jobs, 1))
    progress = progress or no_progress
    progress("reading", 0, 1)
    stored = Path(run)
    if stored.resolve() == Path(out).resolve():
        raise InputError("--out is the folder of the model itself; choose another", out)
    settings = replace(folder.read_settings(stored), sweeps=0, samples=samples, seed=seed)
    if temperature is not None:
        settings = replace(settings, temperature=temperature)
    trees, lm = read_treebank(source), fst.load(stored / folder.LM)
    warnings: list[str] = []
    reading = choose_reading(trees, lm, settings.on, warnings, needed=settings.learner != "match")
    inputs = folder.describe_inputs(
        source=source,
        lm=stored / folder.LM,
        rules=stored / folder.RULES,
        params=stored / folder.PARAMS,
    )
    job = Job(Path(out), settings, inputs, lm, reading, warnings, progress)
    folder.claim(job.out, job.record(), overwrite)
    progress("building forests", 0, 1)
    forests = Forests(trees, load_rules(stored / folder.RULES), reading)
    model = lay_over(forests, stored, settings, lm)
    if model.unlearned:
        warnings.append(
            f"the run never met {model.unlearned} of the {len(forests.parameters.choices)} choices "
            "in these trees; those have their prior weights"
        )
    return job.complete(_Frozen(forests, model, seed, jobs))
