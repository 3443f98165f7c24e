"""Using a finished run's model on other trees."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import fst
from fst.arrays import Floats, log_of
from fst.files import InputError, Paths, StrPath, read_bytes
from fst.settings import Progress, no_progress, require_at_least
from grammars.treebanks.files import read_treebank
from transfer.forests.parameters import Parameters
from transfer.learners.base import Engine, Learner
from transfer.learners.gibbs import FrozenGibbs, mean_weights
from transfer.learners.match import Match, prior_log_weights, target_sample
from transfer.lexicons.lexicon import Lexicon
from transfer.rules.parser import load_rules
from transfer.rules.statements import RuleSet
from transfer.runs import folder, params
from transfer.runs.job import Job, RunResult
from transfer.runs.settings import Settings
from transfer.runs.target import choose_reading


@dataclass(frozen=True)
class StoredModel:
    path: Path
    settings: Settings
    rules: RuleSet
    lexicon: Lexicon
    lm: fst.Automaton

    @classmethod
    def load(cls, run: StrPath) -> StoredModel:
        path = Path(run)
        settings = folder.read_settings(path)
        lexicon = Lexicon(folder.lexicon_files(path), settings.candidates)
        return cls(
            path, settings, load_rules(path / folder.RULES), lexicon, fst.load(path / folder.LM)
        )

    def log_weights(self, parameters: Parameters, warnings: list[str]) -> Floats:
        """The stored weights, or the prior's where the run never met a choice."""
        weights = params.read_weights(self.path / folder.PARAMS, parameters)
        missing = np.isnan(weights)
        if unlearned := len(np.unique(parameters.choice_of[missing])):
            warnings.append(
                f"the run never met {unlearned} of the {len(parameters.choices)} choices "
                "in these trees; those have their prior weights"
            )
        if self.settings.learner == "match":
            prior = prior_log_weights(parameters)
        else:
            prior = log_of(mean_weights(parameters, np.zeros(len(parameters))))
        return np.where(missing, prior, log_of(weights))


def apply(
    run: StrPath,
    source: Paths,
    *,
    out: StrPath,
    samples: int = 1,
    temperature: float | None = None,
    seed: int = 0,
    encoding: str | None = None,
    skip_bad: bool = False,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> RunResult:
    """Transfer the treebank `source` with the model in the run folder `run`, learning nothing.

    Choices that the run never met get their prior weights, with a warning.
    """
    require_at_least(jobs=(jobs, 1))
    progress = progress or no_progress
    progress("reading", 0, 1)
    if Path(run).resolve() == Path(out).resolve():
        raise InputError("--out is the folder of the model itself; choose another", out)
    model = StoredModel.load(run)
    skipped: list[InputError] = []
    trees = read_treebank(source, encoding=encoding, skipped=skipped if skip_bad else None)
    is_match = model.settings.learner == "match"
    # One sweep in blocks would not be a sample of the posterior, so Gibbs models get no budget.
    settings = replace(
        model.settings,
        sweeps=0,
        samples=samples,
        chains=1,
        seed=seed,
        encoding=encoding,
        skip_bad=skip_bad,
        budget=model.settings.budget * is_match,
    )
    if temperature is not None:
        settings = replace(settings, temperature=temperature)
    warnings: list[str] = []
    reading = choose_reading(
        trees, model.lm, settings.on, model.lexicon, warnings, needed=not is_match
    )
    stored = {"lm": folder.LM, "rules": folder.RULES, "params": folder.PARAMS}
    inputs = folder.describe_inputs(
        source=source, **{key: model.path / name for key, name in stored.items()}
    )

    def make_learner(engine: Engine) -> Learner:
        log_weights = model.log_weights(engine.forests.parameters, warnings)
        if not is_match:
            return FrozenGibbs(engine, model.lm, log_weights)
        if (sample := target_sample(model.lm)) is None:
            raise InputError(
                "its weights are not those of a probability model", model.path / folder.LM
            )
        return Match(engine, model.lm, sample, settings.order, settings.temperature, log_weights)

    job = Job(
        Path(out),
        settings,
        inputs,
        trees,
        skipped,
        model.rules,
        model.lexicon,
        model.lm,
        read_bytes(model.path / folder.LM),
        reading,
        warnings,
        jobs,
        progress,
    )
    return job.complete(make_learner, overwrite=overwrite, resume=False)
