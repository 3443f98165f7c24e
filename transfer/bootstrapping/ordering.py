"""Rounds of tagging the text and transferring the sources to the order of those tags."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fst.support.arrays import Floats
from fst.support.files import Paths, StrPath, make_folder, write_file
from fst.support.settings import Progress
from grammars.parser.examples import Examples
from grammars.treebanks.dependencies import DependencyTree
from transfer.core.rules.parser import load_rules
from transfer.core.runs import folder
from transfer.core.runs.result import RunResult
from transfer.core.runs.runner import run
from transfer.tagging.induction import Inducer
from transfer.tagging.text import RawText

MOST_ROUNDS = 3
SETTLED = 0.03  # the share of tags that change, below which another round would learn the same
_SUMMARY = "rounds.json"
_ORDER = 2  # guessed tags show no more at higher orders


@dataclass(frozen=True)
class Round:
    runs: list[RunResult]  # one for each source
    bigrams: Floats
    shares: Floats  # the text's tags, as they are once this round's order is expected
    changed: float  # the share of tags that this changed


@dataclass
class Orderer:
    """Each transfer is an ordinary run in a folder named by its inputs, so none is made twice."""

    raw: RawText
    sources: Sequence[Paths]
    rules: StrPath
    steps: Path
    seed: int
    encoding: str | None
    skip_bad: bool
    jobs: int | None
    progress: Progress
    used: list[Path] = field(default_factory=list)
    reused: int = 0
    changes: list[float] = field(default_factory=list)

    def settle(self) -> Round:
        """The rounds that use no answer come first, so that they serve whatever is answered later."""
        raw = self.raw
        if not raw.answers:
            return self._without_answers()
        bigrams = self._recalled()
        bigrams = self._without_answers().bigrams if bigrams is None else bigrams
        self.progress("tagging with the answers", 0, 1)
        inducer = raw.inducer(raw.known)
        shares = inducer.induce(raw.known.tags, raw.stated, bigrams)
        return self._round(inducer, raw.known, shares, answered=True)

    def _without_answers(self) -> Round:
        self.progress("tagging", 0, 1)
        bare = self.raw.bare
        inducer = self.raw.inducer(bare)
        last = self._round(inducer, bare, inducer.induce(bare.tags, {}), answered=False)
        while last.changed > SETTLED and len(self.changes) < MOST_ROUNDS:
            last = self._round(inducer, bare, last.shares, answered=False)
        summary = {
            "inputs": self._digest_of_inputs(),
            "changes": self.changes,
            "transfers": [path.name for path in self.used],
            "bigrams": last.bigrams.tolist(),
        }
        write_file(self.steps / _SUMMARY, json.dumps(summary))
        return last

    def _recalled(self) -> Floats | None:
        """The tag bigrams that the rounds without answers ended with, if they had these inputs."""
        try:
            summary = json.loads((self.steps / _SUMMARY).read_bytes())
            if summary["inputs"] != self._digest_of_inputs():
                return None
            self.changes, names, bigrams = (
                summary["changes"],
                summary["transfers"],
                summary["bigrams"],
            )
        except (OSError, ValueError, KeyError, TypeError):
            return None
        self.used, self.reused = [self.steps / name for name in names], len(names)
        return np.array(bigrams)

    def _digest_of_inputs(self) -> str:
        words = self.raw.bare.words
        text = [words.types, words.split(words.type_of)]
        return self._digest(self.sources, [text, self.raw.links.entries])

    def _digest(self, sources: Sequence[Paths], own: object) -> str:
        identity = [
            [folder.describe_inputs(source=source)["source"]["sha256"] for source in sources],
            load_rules(self.rules, encoding=self.encoding).text,
            [own, self.seed, self.encoding, self.skip_bad, folder.versions()],
        ]
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:12]

    def _round(self, inducer: Inducer, known: Examples, shares: Floats, *, answered: bool) -> Round:
        raw, tags = self.raw, shares.argmax(axis=1)
        lines = known.words.split(np.array(raw.tag_set)[tags])
        files = {"text": "".join(" ".join(line) + "\n" for line in lines)}
        if answered and (
            trees := [t for t in raw.answers.trees if any(r.head != "_" for r in t.word_rows)]
        ):
            files["trees"] = DependencyTree.format_all(trees)
        runs = [self._transfer(source, files, answered) for source in self.sources]
        treebanks = [Examples.of(dependencies(own), raw.tag_set, raw.relation_set) for own in runs]
        bigrams = raw.bigrams_of(treebanks)
        self.progress("tagging", 0, 1)
        shares = inducer.induce(known.tags, raw.stated if answered else {}, bigrams)
        self.changes.append(float(np.mean(shares.argmax(axis=1) != tags)))
        return Round(runs, bigrams, shares, self.changes[-1])

    def _rules_for_guesses(self) -> tuple[StrPath, list[str]]:
        """The rules, and those to switch off.

        Cautious rewrites and kinds of clause would fit the tagger's mistakes, and so confirm them.
        """
        rules = "ud-1" if self.rules == "ud" else self.rules
        rewrites = load_rules(rules, encoding=self.encoding).rewrites
        return rules, [rule.name for rule in rewrites if rule.prior.is_cautious]

    def _transfer(self, source: Paths, files: dict[str, str], answered: bool) -> RunResult:
        rules, unused = (self.rules, []) if answered else self._rules_for_guesses()
        out = self.steps / f"transfer-{self._digest([source], [files, answered])}"
        self.reused += (out / folder.RECORD).is_file()
        self.used.append(out)
        make_folder(out)
        paths = {"text": out / "text.tags", "trees": out / "answers.conllu"}
        for name, content in files.items():
            write_file(paths[name], content)
        stage = f"round {len(self.changes) + 1}"
        return run(
            source,
            rules,
            out=out,
            text=paths["text"],
            trees=paths["trees"] if "trees" in files else None,
            disable=unused,
            on="tag",
            order=_ORDER,
            smoothing="witten-bell",
            seed=self.seed,
            encoding=self.encoding,
            skip_bad=self.skip_bad,
            jobs=self.jobs,
            resume=True,
            progress=lambda step, done, total: self.progress(f"{stage}: {step}", done, total),
        )


def dependencies(result: RunResult) -> list[DependencyTree]:
    return [tree for tree in result.trees if isinstance(tree, DependencyTree)]
