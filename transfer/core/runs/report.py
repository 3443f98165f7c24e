"""The report of one run."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from fst.support.arrays import Floats
from grammars.treebanks.tree import Node
from transfer.core.forests.corpus import Forests
from transfer.core.forests.coverage import tabulate
from transfer.core.learners.base import Learner
from transfer.core.runs.census import REMARKS
from transfer.core.runs.chains import History
from transfer.report.page import Panel, Series, direction_of, plot, render

_FINDINGS_SHOWN = 30
_EXAMPLES_SHOWN = 3
_IDEAL_LENGTH, _LONGEST_EXAMPLE = 9, 40


def format_run_report(
    record: dict[str, Any],
    learner: type[Learner],
    forests: Forests,
    history: History,
    traces: Floats,
) -> str:
    """`traces` is [chains, sweeps, 2]: the objective and the share of changes."""
    settings = record["settings"]
    # Written sweeps that are drawn in another way would distort the scale.
    shown = traces if learner.samples_posterior else traces[:, : settings["sweeps"]]
    panels = [
        Panel(
            title,
            "sweep",
            {
                f"chain {n}": Series(range(1, len(rows) + 1), rows[:, column].tolist())
                for n, rows in enumerate(shown, 1)
            },
        )
        for column, title in enumerate([learner.objective_title, "Share of choices that changed"])
    ]
    spreads = {spread["name"]: spread for spread in record["convergence"]}
    return render(
        "run.html",
        record=record,
        is_sharpened=not learner.samples_posterior,
        inputs={name: Path(given["path"]).name for name, given in record["inputs"].items()},
        remarks=[
            (record["counts"][name], text)
            for name, text in REMARKS.items()
            if record["counts"].get(name)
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
