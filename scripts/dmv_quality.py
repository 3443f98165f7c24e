"""Table 3 of Gillenwater et al. (2010) for the seven target languages, as in docs/dmv.md.

    python scripts/dmv_quality.py DATA OUT

OUT keeps the transferred treebanks, so that a second run is quicker.
"""

from __future__ import annotations

import statistics
import sys
from pathlib import Path
from typing import Any

import grammars
import transfer

LANGUAGES = ("hi", "ar", "fr", "zh", "de", "ga", "ug")
THREE, FOUR = ({"stop_valency": n, "child_valency": n} for n in (3, 4))
# `start` stands for the language's transferred treebank.
ROWS: dict[str, dict[str, Any]] = {
    "DMV, `em`": {"method": "em"},
    "DMV, `dirichlet`": {"method": "dirichlet"},
    "DMV, `pr-s`": {"method": "pr-s"},
    "DMV, `pr-as`": {"method": "pr-as"},
    "Extended (3, 3), `em`": {"method": "em", **THREE},
    "Extended (4, 4), `dirichlet`": {"method": "dirichlet", **FOUR},
    "Extended (3, 3), `pr-s`": {"method": "pr-s", **THREE},
    "Extended (4, 4), `pr-as`": {"method": "pr-as", **FOUR},
    "Transfer start (3, 3), no iterations": {"start": True, "iterations": 0, **THREE},
    "Transfer start (3, 3), `em`": {"start": True, "method": "em", **THREE},
    "Transfer start (3, 3), `pr-as`": {"start": True, **THREE},
    "The same, `--start-weight 0`": {"start": True, "start_weight": 0, **THREE},
}


def measure(data: Path, out: Path, language: str) -> dict[str, list[float]]:
    """For each row, the accuracy on gold sentences of up to ten words, and on all."""
    text, gold = (data / "targets" / language / name for name in ("text.tags", "gold.conllu"))
    run, parsed = out / language, out / "parsed.conllu"
    transfer.run(data / "source/en_ewt.conllu", "ud", text=text, on="tag", out=run, resume=True)
    found = {}
    for name, settings in ROWS.items():
        start = run if settings.get("start") else None
        arguments: dict[str, Any] = settings | {"start": start}
        model = transfer.train_dmv(text, **arguments)
        grammars.write_treebank(model.parse(gold), parsed)
        scored = [
            transfer.evaluate(parsed, gold, order=1, max_length=n)["same_words"] for n in (10, None)
        ]
        for side in ("left", "right"):
            found[f"Attach {side}"] = [s["baselines"][f"attach_{side}"]["score"] for s in scored]
        found[name] = [s["scores"]["uas"]["score"] for s in scored]
    print(
        language,
        model.counts["sentences"],
        "to train,",
        scored[0]["sentences"],
        "to test",
        file=sys.stderr,
    )
    return found


def main(data: Path, out: Path) -> None:
    columns = [measure(data, out, language) for language in LANGUAGES]
    print("| Model |", " | ".join(LANGUAGES), "| Mean | Mean, all lengths |")
    print("|---" * (len(LANGUAGES) + 3) + "|")
    for name in columns[0]:
        short, every = zip(*(column[name] for column in columns), strict=True)
        figures = *short, statistics.fmean(short), statistics.fmean(every)
        print(f"| {name} |", " | ".join(f"{figure:.1f}" for figure in figures), "|")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
