"""The main job: learn a transfer model and write the target treebank."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fst.automaton import Automaton
from fst.files import InputError, StrPath
from fst.ngrams.trie import encode
from grammars.treebanks.files import read_treebank
from transfer.forests.corpus import Forests
from transfer.learners.base import Learner
from transfer.learners.gibbs import Gibbs, GibbsFull
from transfer.learners.match import Match
from transfer.rules.parser import load_rules
from transfer.runs import folder
from transfer.runs.job import Job, Progress, RunResult, no_progress
from transfer.runs.settings import DEFAULT_SWEEPS, Settings, check_learner, require_at_least
from transfer.runs.target import Target, choose_reading, load_target


def run(
    source: StrPath,
    rules: StrPath,
    *,
    out: StrPath,
    text: StrPath | None = None,
    lm: StrPath | Automaton | None = None,
    order: int | None = None,
    on: str = "word",
    learner: str | None = None,
    smoothing: str = "kneser-ney",
    pseudocount: float = 1.0,
    symbols: StrPath | None = None,
    label_zero: str | None = None,
    sweeps: int | None = None,
    samples: int = 1,
    temperature: float = 0.5,
    seed: int = 0,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> RunResult:
    """Transfer the treebank `source` to the language of `text` or `lm`, into the folder `out`.

    The arguments are those of `tbt run`. `progress` is called with a stage's name, its finished
    steps and its total. Raises `fst.InputError` for bad input, before any file is replaced.
    """
    check_learner(learner)
    require_at_least(jobs=(jobs, 1))
    progress = progress or no_progress
    progress("reading", 0, 1)
    rule_set, trees = load_rules(rules), read_treebank(source)
    target = load_target(
        text,
        lm,
        on=on,
        order=order,
        smoothing=smoothing,
        pseudocount=pseudocount,
        symbols=symbols,
        label_zero=label_zero,
    )
    warnings = list(target.lm.notes)
    learner = learner or _best_learner(target, warnings)
    settings = Settings(
        order=target.order,
        on=on,
        learner=learner,
        smoothing=smoothing,
        pseudocount=pseudocount,
        sweeps=DEFAULT_SWEEPS[learner] if sweeps is None else sweeps,
        samples=samples,
        temperature=temperature,
        seed=seed,
    )
    reading = choose_reading(trees, target.lm, on, warnings)
    inputs = folder.describe_inputs(source=source, text=text)
    if lm is not None:
        # The automaton as it was read, so that its symbol table and label 0 count too.
        name = "an Automaton" if isinstance(lm, Automaton) else Path(lm).absolute()
        inputs["lm"] = folder.describe_content(name, target.lm.to_pynini().write_to_string())
    inputs["rules"] = folder.describe_content(rules, rule_set.text.encode())
    job = Job(Path(out), settings, inputs, target.lm, reading, warnings, progress)
    folder.claim(job.out, job.record(), overwrite)
    progress("building forests", 0, 1)
    return job.complete(_make_learner(Forests(trees, rule_set, reading), target, settings, jobs))


def _best_learner(target: Target, warnings: list[str]) -> str:
    if target.sample is not None:
        return "match"
    warnings.append("the automaton's weights are far from probabilities, so the learner is gibbs")
    return "gibbs"


def _make_learner(
    forests: Forests, target: Target, settings: Settings, jobs: int | None
) -> Learner:
    rng = np.random.default_rng(settings.seed)
    if settings.learner == "match":
        if target.sample is None:
            raise InputError(
                "match needs weights that are close to probabilities; use --learner gibbs"
            )
        return Match(
            forests, target.lm, target.sample, settings.order, settings.temperature, rng, jobs
        )
    if settings.learner == "gibbs":
        return Gibbs(forests, target.lm, rng, jobs)
    if target.sentences is None:
        raise InputError("gibbs-full takes its prior from the text's counts; give --text, not --lm")
    vocabulary, stream = encode(target.sentences)
    return GibbsFull(forests, vocabulary, stream, settings.order, settings.pseudocount, rng, jobs)
