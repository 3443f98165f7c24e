"""The table of docs/parser.md:  python -m scripts.parser_quality DATA OUT

Our parser and UDPipe learn from the same transferred trees, one after the other, and read gold tags.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import transfer
from scripts.raw_languages import SOURCE, print_table

TARGETS = ("hi", "ar", "fr", "zh", "de", "ga", "ug")


def measure(data: Path, out: Path, language: str) -> dict[str, float]:
    target, figures = data / "targets" / language, {}
    transfer.run(
        data / SOURCE, "ud", text=target / "text.tags", on="tag", out=out / language, resume=True
    )
    for judge in ("udpipe", "own"):
        started = time.perf_counter()
        found = transfer.evaluate(
            out / language, target / "gold.conllu", source=False, judge=judge, jobs=1
        )
        figures[f"{judge} seconds"] = time.perf_counter() - started
        figures |= {
            f"{judge} {name}": own["score"] for name, own in found["parser"]["treebank"].items()
        }
    return figures


if __name__ == "__main__":
    data, out = map(Path, sys.argv[1:])
    print_table("Parser", {language: measure(data, out, language) for language in TARGETS})
