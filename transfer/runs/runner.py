"""The main job: learn a transfer model and write the target treebank."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from fst.arrays import Floats
from fst.files import InputError, StrPath
from fst.ngrams.trie import encode
from grammars.treebanks.files import read_treebank
from grammars.treebanks.tree import Tree
from transfer.forests.corpus import Forests
from transfer.learners.base import Learner
from transfer.learners.gibbs import Gibbs, GibbsFull
from transfer.rules.parser import load_rules
from transfer.runs import census, folder
from transfer.runs.findings import Finding, list_findings
from transfer.runs.settings import Settings, require_at_least
from transfer.runs.target import Target, choose_reading, load_target

Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class RunResult:
    """What `run` wrote. `str()` of an item of `learned` reads like "obj before VERB 0.93"."""

    treebank: Path
    learner: str
    counts: dict[str, int]
    warnings: list[str]
    learned: list[Finding] = field(repr=False)
    trees: list[Tree] = field(repr=False)


def run(
    source: StrPath,
    rules: StrPath,
    *,
    out: StrPath,
    text: StrPath | None = None,
    lm: StrPath | None = None,
    order: int | None = None,
    on: str = "word",
    learner: str | None = None,
    smoothing: str = "kneser-ney",
    pseudocount: float = 1.0,
    sweeps: int | None = None,
    samples: int = 1,
    seed: int = 0,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> RunResult:
    """Transfer the treebank `source` to the language of `text` or `lm`, into the folder `out`.

    The arguments are those of `tbt run`. `progress` is called with a stage's name, its finished
    steps and its total. Raises `fst.InputError` for bad input, before any file is replaced.
    """
    settings = Settings(
        order=3 if order is None else order,
        on=on,
        learner=learner or "gibbs",
        smoothing=smoothing,
        pseudocount=pseudocount,
        sweeps=30 if sweeps is None else sweeps,
        samples=samples,
        seed=seed,
    )
    require_at_least(jobs=(jobs, 1))
    report = progress or (lambda stage, done, total: None)
    report("reading", 0, 1)
    rule_set, trees = load_rules(rules), read_treebank(source)
    target = load_target(text, lm, settings)
    warnings = list(target.lm.notes)
    reading = choose_reading(trees, target.lm, on, warnings)
    files = {"source": source, "text": text, "lm": lm}
    inputs = {name: folder.describe_input(path) for name, path in files.items() if path is not None}
    inputs["rules"] = folder.describe_input(rules, rule_set.text.encode())
    record = {"format": folder.FORMAT, "settings": asdict(settings), "inputs": inputs}
    folder.claim(Path(out), record, overwrite)

    report("building forests", 0, 1)
    forests = Forests(trees, rule_set, reading)
    if not forests.parameters.choices:
        warnings.append(f"no rule of {rules} can move anything in these trees; check its labels")
    model = _make_learner(forests, target, settings, jobs)
    chain = _run_chain(model, settings, report)

    report("writing", 0, 1)
    stuck = [f"{trees[index].path}:{trees[index].line}" for index in sorted(chain.stuck)]
    if stuck:
        warnings.append(
            f"{len(stuck)} tree(s) have no order that the language model allows, and were written "
            f"unchanged: {', '.join(stuck[:5])}{' and more, in run.json' if stuck[5:] else ''}"
        )
    counts = census.count_source(forests, reading, target.lm)
    counts |= {"trees_without_derivation": len(stuck)} | census.count_output(trees, chain.trees)
    treebank = f"treebank{trees[0].suffix}"
    contents = {
        treebank: trees[0].format_all(chain.trees),
        folder.PARAMS: folder.format_params(forests.parameters, model.weights(), chain.counts),
        folder.TRACE: folder.format_table(("sweep", "log_total", "changed"), chain.trace),
        folder.LM: target.lm.to_pynini().write_to_string(),
        folder.RULES: rule_set.text,
    }
    record |= {"versions": folder.versions(), "counts": counts, "warnings": warnings}
    folder.write_run(Path(out), contents, record | {"trees_without_derivation": stuck})
    learned = list_findings(forests.parameters, chain.counts)
    return RunResult(Path(out, treebank), settings.learner, counts, warnings, learned, chain.trees)


def _make_learner(
    forests: Forests, target: Target, settings: Settings, jobs: int | None
) -> Learner:
    rng = np.random.default_rng(settings.seed)
    if settings.learner == "gibbs":
        return Gibbs(forests, target.lm, rng, jobs)
    if target.sentences is None:
        raise InputError("gibbs-full takes its prior from the text's counts; give --text, not --lm")
    vocabulary, stream = encode(target.sentences)
    return GibbsFull(forests, vocabulary, stream, settings.order, settings.pseudocount, rng, jobs)


@dataclass
class _Chain:
    counts: Floats  # of each cell, averaged over the samples
    trees: list[Tree] = field(default_factory=list)
    trace: list[tuple[int, str, str]] = field(default_factory=list)
    stuck: set[int] = field(default_factory=set)  # the trees with no derivation


def _run_chain(learner: Learner, settings: Settings, report: Progress) -> _Chain:
    forests, total = learner.forests, settings.sweeps + settings.samples
    chain = _Chain(np.zeros(len(forests.parameters)))
    for done in range(total):
        report("sweeping", done, total)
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
