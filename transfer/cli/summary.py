"""The closing summary of a run."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from transfer.cli.terminal import print_json, print_table, warn

if TYPE_CHECKING:
    from transfer.runs.job import RunResult

_FINDINGS_SHOWN = 12
_REMARKS = {
    "non_projective_trees": "non-projective trees; the words on crossing arcs kept their places",
    "nodes_past_window": "nodes wider than the window; their outer children kept their places",
    "long_trees": "trees of over 100 words",
    "unknown_words": "words that the language model does not know",
    "multiword_tokens_split": "multiword tokens whose words were parted",
    "trees_without_derivation": "trees with no derivation, written unchanged",
}


def show_result(result: RunResult, as_json: bool) -> None:
    warn(result.warnings)
    if as_json:
        print_json(
            {
                "treebank": str(result.treebank),
                "learner": result.learner,
                "counts": result.counts,
                "warnings": result.warnings,
                "learned": list(map(asdict, result.learned)),
            }
        )
    else:
        print_summary(result)
        print(f"\nWrote {result.treebank}")


def print_summary(result: RunResult) -> None:
    counts = result.counts
    print(
        f"Transferred {counts['trees']:,} trees ({counts['words']:,} words) with the learner "
        f"{result.learner}; {counts['trees_changed']:,} of {counts['trees_written']:,} changed."
    )
    for name, remark in _REMARKS.items():
        if counts[name]:
            print(f"  {counts[name]:,} {remark}")
    if result.learned:
        print("\nWord order learned, largest changes first:")
        rows = [
            (
                found.rule,
                found.order,
                f"{found.share:.2f}",
                f"{found.source_share:.2f}",
                f"{found.cases:,}",
            )
            for found in result.learned[:_FINDINGS_SHOWN]
        ]
        print_table(("rule", "order", "target", "source", "cases"), rows, text_columns=2)
