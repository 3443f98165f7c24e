"""Print the UAS of a finished `transfer_quality.toml` grid as the Markdown table in the docs.

python scripts/tabulate_quality.py OUT/results.tsv
"""

from __future__ import annotations

import csv
import statistics
import sys
from collections import defaultdict


def main(path: str) -> None:
    scores: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    with open(path, encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            setting = (
                ("no transfer", "")
                if row["learner"] == "none"
                else (f"`{row['learner']}`", row["order"])
            )
            scores[setting][row["target"]] = float(row["uas"])
    targets = list(next(iter(scores.values())))
    print("| Learner | Order |", " | ".join(targets), "| Mean |")
    print("|---" * (len(targets) + 3) + "|")
    for setting, by_target in scores.items():
        figures = [*map(by_target.__getitem__, targets), statistics.fmean(by_target.values())]
        print("|", " | ".join([*setting, *(f"{figure:.1f}" for figure in figures)]), "|")


if __name__ == "__main__":
    main(sys.argv[1])
