"""The main job: learn a transfer model and write the target treebank."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from fst.automaton import Automaton
from fst.files import InputError, Paths, StrPath
from fst.ngrams.trie import encode
from fst.settings import Progress, no_progress, require_at_least, require_one_of
from fst.storage import format_fst
from grammars.treebanks.files import read_treebank
from grammars.treebanks.tree import Tree
from grammars.wcfg.blocked import DEFAULT_BUDGET
from transfer.learners.base import Engine, Learner
from transfer.learners.gibbs import Gibbs, GibbsFull
from transfer.learners.match import Match
from transfer.learners.observed import observed_orders
from transfer.lexicons.lexicon import DEFAULT_CANDIDATES, Lexicon, LexiconSource
from transfer.rules.parser import load_rules
from transfer.runs import folder
from transfer.runs.job import Job, RunResult
from transfer.runs.settings import DEFAULT_SWEEPS, LEARNERS, Settings
from transfer.runs.target import Target, choose_reading, load_target


def run(
    source: Paths,
    rules: StrPath,
    *,
    out: StrPath,
    text: Paths | None = None,
    lm: StrPath | Automaton | None = None,
    trees: Paths | None = None,
    order: int | None = None,
    on: str = "word",
    lexicon: LexiconSource = None,
    candidates: int = DEFAULT_CANDIDATES,
    disable: Iterable[str] = (),
    learner: str | None = None,
    smoothing: str = "kneser-ney",
    pseudocount: float = 1.0,
    symbols: StrPath | None = None,
    label_zero: str | None = None,
    encoding: str | None = None,
    skip_bad: bool = False,
    sweeps: int | None = None,
    samples: int = 1,
    chains: int = 1,
    temperature: float = 0.5,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    jobs: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> RunResult:
    """Transfer the treebank `source` to the language of `text` or `lm`, into the folder `out`.

    The arguments are those of `tbt run`; `lm` may also be an `fst.Automaton`, and `lexicon` a
    `pynini.Fst` or a list. `progress` is called with a stage's name, its finished steps and its
    total. Raises `fst.InputError` for bad input, before any file is replaced.
    """
    require_one_of(learner=(learner, LEARNERS))
    require_at_least(jobs=(jobs, 1), candidates=(candidates, 1))
    progress = progress or no_progress
    progress("reading", 0, 1)
    skipped: list[InputError] = []
    rule_set, words = load_rules(rules, disable, encoding), Lexicon(lexicon, candidates, encoding)
    sources = read_treebank(source, encoding=encoding, skipped=skipped if skip_bad else None)
    shown = read_treebank(trees, encoding=encoding) if trees else []
    target = load_target(
        text,
        lm,
        on=on,
        order=order,
        smoothing=smoothing,
        pseudocount=pseudocount,
        symbols=symbols,
        label_zero=label_zero,
        encoding=encoding,
    )
    warnings = [*target.notes, *words.notes]
    reading = choose_reading(sources, target.lm, on, words, warnings)
    learner = learner or _best_learner(target, warnings)
    settings = Settings(
        order=target.order,
        on=on,
        learner=learner,
        smoothing=smoothing,
        pseudocount=pseudocount,
        candidates=candidates,
        sweeps=DEFAULT_SWEEPS[learner] if sweeps is None else sweeps,
        samples=samples,
        chains=chains,
        temperature=temperature,
        budget=budget,
        seed=seed,
        encoding=encoding,
        skip_bad=skip_bad,
    )
    if learner == "match" and target.sample is None:
        raise InputError("match needs weights that are close to probabilities; use --learner gibbs")
    if learner == "match" and not target.lm.is_deterministic:
        warnings.append(
            "the automaton is nondeterministic, so match favours sentences with many paths; "
            "determinise it, or use --learner gibbs"
        )
    if learner == "gibbs-full" and target.sentences is None:
        raise InputError("gibbs-full takes its prior from the text's counts; give --text, not --lm")
    if shown and learner != "match":
        raise InputError("only the learner match can use --trees")
    if shown and type(shown[0]) is not type(sources[0]):
        raise InputError(
            "--trees must be of the source's kind: dependencies or brackets", shown[0].path
        )
    inputs = folder.describe_inputs(source=source, text=text, trees=trees or None)
    lm_file = format_fst(target.lm)
    if lm is not None:
        # The automaton as it was read, so that its symbol table and label 0 count too.
        name = "an Automaton" if isinstance(lm, Automaton) else Path(lm).absolute()
        inputs["lm"] = folder.describe_content(name, lm_file)
    inputs["rules"] = folder.describe_content(rules, rule_set.text.encode())
    for number, part in enumerate(words.parts, 1):
        inputs[f"lexicon-{number}"] = folder.describe_content(part.name, part.content)
    job = Job(
        Path(out),
        settings,
        inputs,
        sources,
        skipped,
        rule_set,
        words,
        target.lm,
        lm_file,
        reading,
        warnings,
        jobs,
        progress,
    )
    return job.complete(
        partial(_make_learner, target, shown, settings), overwrite=overwrite, resume=resume
    )


def _best_learner(target: Target, warnings: list[str]) -> str:
    if target.sample is not None:
        return "match"
    warnings.append("the automaton's weights are far from probabilities, so the learner is gibbs")
    return "gibbs"


def _make_learner(target: Target, shown: list[Tree], settings: Settings, engine: Engine) -> Learner:
    if settings.learner == "match":
        assert target.sample is not None
        observed = observed_orders(shown, engine.forests) if shown else None
        return Match(
            engine,
            target.lm,
            target.sample,
            settings.order,
            settings.temperature,
            observed=observed,
        )
    if settings.learner == "gibbs":
        return Gibbs(engine, target.lm)
    assert target.sentences is not None
    return GibbsFull(engine, *encode(target.sentences), settings.order, settings.pseudocount)
