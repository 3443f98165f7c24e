"""Recover the rates of an insertion and two deletions that were planted in a text.

    python scripts/planted_rates.py DATA

Half of the English trees give the text, with each change made at its rate. The other half is
transferred with rules that offer the changes, and with free word order.
"""

from __future__ import annotations

import random
import sys
from pathlib import Path

import grammars
import transfer

RULES = """
include ud
rewrite object-marker: (obj all=...) => (obj all (case/ADP ko))
rewrite drop-article: det[lemma=the|a] => ()
rewrite drop-copula: cop => ()
"""
CHANGES = ("object-marker", "drop-article", "drop-copula")
RATES = (0.0, 0.3, 0.7, 1.0)


def planted_sentence(
    tree: grammars.Tree, rates: dict[str, float], on: str, rng: random.Random
) -> list[str]:
    rows = [row for line in str(tree).split("\n") if (row := line.split("\t"))[0].isdigit()]
    phrase_ends = list(range(len(rows)))
    for word in range(len(rows)):
        above = word
        while (above := int(rows[above][6]) - 1) >= 0:
            phrase_ends[above] = max(phrase_ends[above], word)
    places = [[symbol] for symbol in tree.words(on)]
    for word, row in enumerate(rows):
        if row[7] == "obj" and rng.random() < rates["object-marker"]:
            places[phrase_ends[word]].append("ko" if on == "word" else "ADP")
        is_article = row[7] == "det" and row[2] in ("the", "a")
        change = "drop-article" if is_article else "drop-copula" if row[7] == "cop" else None
        if change and rng.random() < rates[change]:
            del places[word][0]
    return [symbol for place in places for symbol in place]


def recovered(data: Path, rates: dict[str, float], on: str) -> dict[str, float]:
    trees, rng = grammars.read_treebank(data / "source" / "en_ewt.conllu"), random.Random(0)
    text = [planted_sentence(tree, rates, on, rng) for tree in trees[::2]]
    learned = transfer.run(trees[1::2], RULES, text=text, on=on).learned
    return {found.rule: found.share for found in learned if found.rule in rates}


def main(data: Path) -> None:
    print("on", *(f"{change}: planted, found" for change in CHANGES), sep="\t")
    for on in ("tag", "word"):
        for turn in range(len(RATES)):
            rates = {name: RATES[(turn + n) % len(RATES)] for n, name in enumerate(CHANGES)}
            found = recovered(data, rates, on)
            print(on, *(f"{rates[n]:.1f} {found[n]:.2f}" for n in CHANGES), sep="\t", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
