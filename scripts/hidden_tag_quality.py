"""The hidden TAG model step by step, beside `tbt run` followed by UDPipe, as in docs/hidden-tag.md.

    python scripts/hidden_tag_quality.py DATA OUT [bavarian] [levantine]

There is no Levantine text apart from the gold sentences, so each half of them is scored with only
the words of the other half as the text.
"""

from __future__ import annotations

import statistics
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

import grammars
import transfer


def measure(
    source: Path, lexicon: Path | str, rules: str, text: Path, gold: Path, out: Path
) -> dict[str, Any]:
    steps: dict[str, dict[str, Any]] = {
        "No mapping": {},
        "Lexicon": {"lexicon": lexicon},
        "Lexicon and rules": {"lexicon": lexicon, "rules": rules},
        "Lexicon, rules and EM": {"lexicon": lexicon, "rules": rules, "text": text},
    }
    words, found = [tree.words() for tree in grammars.read_treebank(gold)], {}
    transfer.run(source, rules, text=text, lexicon=lexicon, out=out, resume=True)
    scored = transfer.evaluate(out, gold, source=False, parser=True, words=True)
    for name, settings in steps.items():
        grammars.write_treebank(
            transfer.train_hidden_tag(source, **settings).parse(words), out / "parsed"
        )
        found[name] = transfer.evaluate(out / "parsed", gold)["same_words"]["scores"]
    return found | {"`tbt run`, then UDPipe": scored["parser"]["treebank"]}


def bavarian(data: Path, out: Path) -> list[dict[str, Any]]:
    lexicon, gold = data / "german-bavarian.tsv", data / "bavarian.gold.conllu"
    return [
        measure(
            data / "german.conllu", lexicon, "ud", data / "bavarian.txt", gold, out / "bavarian"
        )
    ]


def levantine(data: Path, out: Path) -> list[dict[str, Any]]:
    trees, halves = grammars.read_treebank(data / "levantine.gold.conllu"), []
    for half in (0, 1):
        text, gold = out / f"levantine-{half}.txt", out / f"levantine-{half}.conllu"
        text.write_text(
            "".join(" ".join(t.words()) + "\n" for t in trees[half::2]), encoding="utf-8"
        )
        grammars.write_treebank(trees[1 - half :: 2], gold)
        source, run = data / "arabic.conllu", out / f"levantine-{half}"
        halves.append(measure(source, "levantine", "levantine", text, gold, run))
    return halves


def main(data: Path, out: Path, names: list[str]) -> None:
    out.mkdir(parents=True, exist_ok=True)
    rows: dict[str, list[float]] = defaultdict(list)
    for name in names:
        parts = {"bavarian": bavarian, "levantine": levantine}[name](data / "dialect", out)
        for step in parts[0]:
            rows[step] += [
                statistics.fmean(p[step][kind]["score"] for p in parts) for kind in ("uas", "las")
            ]
    print("| Step |", " | ".join(f"{name.title()} UAS | LAS" for name in names), "|")
    print("|---" * (1 + 2 * len(names)) + "|")
    for step, figures in rows.items():
        print(f"| {step} |", " | ".join(f"{figure:.1f}" for figure in figures), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:] or ["bavarian", "levantine"])
