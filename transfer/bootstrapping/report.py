"""The report of a bootstrap."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from grammars.treebanks.dependencies import DependencyTree
from transfer.core.runs.result import RunResult
from transfer.report.page import direction_of, render

COVERAGE = {
    "words_listed": "are in the word list",
    "words_inflected": "look like forms of listed words",
    "words_respelt": "match a source word by spelling",
    "words_without_evidence": "have only their form and context to go by",
}
_SENTENCES_SHOWN, _LONGEST_SHOWN = 12, 16
_WORDS_SHOWN = 25
_FINDINGS_SHOWN = 12


def format_bootstrap_report(
    record: dict[str, Any],
    runs: Sequence[RunResult],
    parsed: Sequence[DependencyTree],
    words: Sequence[Any],
) -> str:
    short = [tree for tree in parsed if 3 < len(tree.word_rows) <= _LONGEST_SHOWN][
        :_SENTENCES_SHOWN
    ]
    sources = record["inputs"]["source"]
    return render(
        "bootstrap.html",
        record=record,
        inputs={
            name: ", ".join(Path(path).name for path in paths)
            for name, paths in record["inputs"].items()
        },
        coverage=COVERAGE,
        sentences=[
            (
                tree,
                direction_of(tree.root),
                {n: "moved" * ("Doubt=" in row.misc) for n, row in enumerate(tree.word_rows, 1)},
            )
            for tree in short
        ],
        words=words[:_WORDS_SHOWN],
        transfers=[
            (
                Path(sources[n]).name if len(sources) == len(runs) else f"source {n + 1}",
                path,
                own.learned[:_FINDINGS_SHOWN],
            )
            for n, (path, own) in enumerate(zip(record["transfers"], runs, strict=True))
        ],
    )
