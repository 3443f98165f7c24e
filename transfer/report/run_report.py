"""The report of one run."""

from __future__ import annotations

import unicodedata
from pathlib import Path
from typing import Any

from fst.arrays import Floats
from grammars.treebanks.tree import Node
from transfer.forests.corpus import Forests
from transfer.report.page import Panel, Series, plot, render
from transfer.runs.census import REMARKS
from transfer.runs.chains import History
from transfer.workbench.coverage import tabulate

_FINDINGS_SHOWN = 30
_EXAMPLES_SHOWN = 3
_IDEAL_LENGTH, _LONGEST_EXAMPLE = 9, 40


def format_run_report(
    record: dict[str, Any], forests: Forests, history: History, traces: Floats
) -> str:
    """`traces` is [chains, sweeps, 2]: the objective and the share of changes."""
    settings = record["settings"]
    # The last sweeps of match are drawn in another way, and would distort the scale.
    shown = traces[:, : settings["sweeps"]] if settings["learner"] == "match" else traces
    gain = (
        "N-gram mismatch with the target"
        if settings["learner"] == "match"
        else "Log total of all trees"
    )
    panels = [
        Panel(
            title,
            "sweep",
            {
                f"chain {n}": Series(range(1, len(rows) + 1), rows[:, column].tolist())
                for n, rows in enumerate(shown, 1)
            },
        )
        for column, title in enumerate([gain, "Share of choices that changed"])
    ]
    spreads = {spread["name"]: spread for spread in record["convergence"]}
    return render(
        "run.html",
        record=record,
        inputs={name: Path(given["path"]).name for name, given in record["inputs"].items()},
        remarks=[
            (record["counts"][name], text)
            for name, text in REMARKS.items()
            if record["counts"][name]
        ],
        findings=[
            (found, spreads.get(f"{found['rule']}: {found['order']}"))
            for found in record["learned"][:_FINDINGS_SHOWN]
        ],
        traces=plot(panels, 2) if shown.shape[1] > 1 else None,
        coverage=tabulate(forests, 10),
        examples=_examples(forests, history),
    )


def _examples(forests: Forests, history: History) -> list[dict[str, Any]]:
    """Trees that changed, of a length that fits a line."""
    rules, offsets = history.samples[0]
    examples: list[dict[str, Any]] = []
    lengths = [len(tree.tokens()) for tree in forests.trees]
    for index in sorted(range(len(lengths)), key=lambda i: abs(lengths[i] - _IDEAL_LENGTH))[:500]:
        if lengths[index] > _LONGEST_EXAMPLE or len(examples) == _EXAMPLES_SHOWN:
            break
        before, after = (
            forests.trees[index].root,
            forests.target_root(rules[offsets[index] : offsets[index + 1]]),
        )
        if (
            after is not None
            and after.tokens() != before.tokens()
            and len(list(before.walk())) < 4 * _LONGEST_EXAMPLE
        ):
            marks = _marks(before, after)
            sides = [
                (name, root, direction_of(root))
                for name, root in (("Before", before), ("After", after))
            ]
            examples.append({"number": index + 1, "sides": sides, "marks": marks})
    return examples


def _marks(before: Node, after: Node) -> dict[int, str]:
    """By source position: the fewest words whose moving explains the order, and the changed ones."""
    old, new = before.tokens(), after.tokens()
    # For each word, the longest run in source order that ends in it.
    runs: list[list[int]] = [[]]
    for position in filter(None, (token.position for token in new)):
        runs.append([*max((run for run in runs if run[-1:] < [position]), key=len), position])
    marks = {0: "changed"} | {token.position: "moved" for token in old}
    longest = max(runs, key=len)
    marks |= dict.fromkeys(longest, "")
    words = {token.position: token.word for token in new}
    return marks | {
        t.position: f"{marks[t.position]} changed" for t in old if words.get(t.position) != t.word
    }


def direction_of(root: Node) -> str:
    kinds = [unicodedata.bidirectional(letter) for token in root.tokens() for letter in token.word]
    return "rtl" if kinds.count("R") + kinds.count("AL") > kinds.count("L") else "ltr"
