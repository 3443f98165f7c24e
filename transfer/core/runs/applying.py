"""Using a finished run's model on other trees."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from fst.saving import format_fst
from fst.support.files import InputError, StrPath, WrongTypeError, read_bytes
from fst.support.settings import Progress, no_progress, require_at_least
from transfer import defaults
from transfer.core.learners.base import Engine, Learner
from transfer.core.runs import folder
from transfer.core.runs.inputs import Inputs, Trees, describe, listed
from transfer.core.runs.learning import Learning
from transfer.core.runs.model import TransferModel
from transfer.core.runs.result import RunResult
from transfer.core.runs.runner import carry_out


def apply(
    run: StrPath | RunResult,
    source: Trees,
    *,
    out: StrPath | None = None,
    samples: int = defaults.SAMPLES,
    temperature: float | None = None,
    seed: int = defaults.SEED,
    encoding: str | None = None,
    skip_bad: bool = False,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> RunResult:
    """Transfer the treebank `source` with the model of `run`, a folder or a result, learning nothing.

    Choices that the run never met get their prior weights, with a warning.
    """
    require_at_least(jobs=(jobs, 1))
    progress, warnings = progress or no_progress, list[str]()
    progress("reading", 0, 1)
    if isinstance(run, RunResult):
        model, home = run._model, run.treebank and run.treebank.parent
        lm_file = b"" if out is None else format_fst(model.evidence.lm)
        parts = {
            "lm": lm_file,
            "rules": model.rules.text.encode(),
            "params": repr(model.weights).encode(),
        }
        described = {name: folder.describe_content("a run", part) for name, part in parts.items()}
    elif isinstance(run, str | os.PathLike):
        model, home = TransferModel.load(run), Path(run)
        lm_file = read_bytes(home / folder.LM)
        stored = {"lm": folder.LM, "rules": folder.RULES, "params": folder.PARAMS}
        described = folder.describe_inputs(**{key: home / name for key, name in stored.items()})
    else:
        raise WrongTypeError.of("run", "a run's folder or its result", run)
    if home and out and home.resolve() == Path(out).resolve():
        raise InputError("--out is the folder of the model itself; choose another", out)
    kind, source = model.learner, listed(source)
    inputs = Inputs.prepare(
        source,
        model.rules,
        model.lexicon,
        model.evidence,
        on=model.settings.on,
        encoding=encoding,
        skip_bad=skip_bad,
        warnings=warnings,
        needs_lm=kind.samples_posterior,
    )
    settings = replace(
        model.settings,
        sweeps=0,
        samples=samples,
        chains=1,
        temperature=model.settings.temperature if temperature is None else temperature,
        seed=seed,
        encoding=encoding,
        skip_bad=skip_bad,
        # One sweep in blocks would not be a sample of the posterior.
        budget=0 if kind.samples_posterior else model.settings.budget,
    )

    def make_learner(engine: Engine) -> Learner:
        log_weights = model.log_weights(engine.forests.parameters, warnings)
        return kind.frozen(engine, model.evidence, settings, log_weights)

    record = folder.new_record(settings, {"source": describe(source, inputs.trees), **described})
    record |= {"format": 1} if model.lexicon.literal else {}
    learning = Learning(inputs, kind, settings, record, jobs, progress)
    return carry_out(learning, make_learner, out, lm_file, overwrite=overwrite, resume=False)
