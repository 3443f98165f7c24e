"""The closing summary of a run."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from transfer.cli.terminal import print_json, print_table, warn

if TYPE_CHECKING:
    from transfer.core.runs.result import RunResult

_FINDINGS_SHOWN = 12


def show_result(result: RunResult, as_json: bool) -> None:
    warn(result.warnings)
    if as_json:
        print_json(
            {
                "treebank": str(result.treebank),
                "learner": result.learner,
                "counts": result.counts,
                "warnings": result.warnings,
                "log_likelihood": result.log_likelihood,
                "convergence": result.convergence,
                "learned": list(map(asdict, result.learned)),
            }
        )
    else:
        print_summary(result)
        print(f"\nWrote {result.treebank}")


def print_summary(result: RunResult) -> None:
    from transfer.core.learners.registry import stored_learner
    from transfer.core.runs.census import REMARKS

    counts = result.counts
    print(
        f"Transferred {counts['trees']:,} trees ({counts['words']:,} words) with the learner "
        f"{result.learner}; {counts['trees_changed']:,} of {counts['trees_written']:,} changed."
    )
    for name, remark in REMARKS.items():
        if counts.get(name):
            print(f"  {counts[name]:,} {remark}")
    if result.learned:
        print("\nLearned, largest changes first:")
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
        print_table(("rule", "outcome", "target", "source", "cases"), rows, text_columns=2)
    if (
        result.convergence
        and stored_learner(result.learner).samples_posterior
        and (total := result.convergence[0])["r_hat"]
    ):
        print(
            f"\nThe log total has split R-hat {total['r_hat']:.2f} "
            f"and effective sample size {total['effective_size']:.0f}."
        )
