"""The curve of docs/answers.md:  python -m scripts.learning_curve DATA OUT

Each language's `answers.conllu` stands in for a user, who corrects whole sentences until the budget
of words is spent. Needs UDPipe.
"""

from __future__ import annotations

import random
import statistics
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

import grammars
import transfer
from scripts.raw_languages import LANGUAGES, SOURCE, for_each, print_table, score_model

BUDGETS = (250, 500, 1000, 2000, 4000)
COMPARED, MORE_DRAWS = 1000, 2  # random choice is noisy, so it is repeated at one budget


def filled(
    chosen: list[grammars.Tree], offered: Iterable[grammars.Tree], budget: int
) -> list[grammars.Tree]:
    """With each sentence offered that is new and still fits."""
    chosen, spelt = list(chosen), {tuple(tree.words()) for tree in chosen}
    budget -= sum(len(tree.words()) for tree in chosen)
    for tree in offered:
        if len(words := tuple(tree.words())) <= budget and words not in spelt:
            chosen.append(tree)
            spelt.add(words)
            budget -= len(words)
    return chosen


def measure(data: Path, out: Path, language: str) -> dict[str, float]:
    raw, out = data / "raw" / language, out / language
    gold, answers = raw / "gold.conllu", grammars.read_treebank(raw / "answers.conllu")
    by_words = {tuple(tree.words()): tree for tree in answers}
    run = partial(
        transfer.bootstrap,
        data / SOURCE,
        raw / "text.txt",
        lexicon=raw / "words.tsv",
        out=out / "bootstrap",
        jobs=1,
    )
    result = run()
    figures = {"0 ours": score_model(result.model, gold)["UAS"]}

    def learn(
        name: str, trees: list[grammars.Tree], judges: tuple[str, ...] = ("own", "udpipe")
    ) -> transfer.BootstrapResult:
        grammars.write_treebank(trees, path := out / "trees.conllu")
        learned = run(trees=path)
        figures[f"{name} ours"] = score_model(learned.model, gold)["UAS"]
        for judge in judges:
            alone = transfer.evaluate(path, gold, source=False, words=True, judge=judge, jobs=1)
            figures[f"{name} {judge}"] = alone["parser"]["treebank"]["uas"]["score"]
        return learned

    def shuffled(seed: int) -> list[grammars.Tree]:
        return random.Random(seed).sample(answers, len(answers))

    chosen: list[grammars.Tree] = []
    for budget in BUDGETS:
        asked = grammars.read_treebank(result.files["ask-sentences.conllu"])
        chosen = filled(chosen, (by_words[tuple(tree.words())] for tree in asked), budget)
        result = learn(f"{budget} asked", chosen)
    for budget in BUDGETS:
        learn(f"{budget} random", filled([], shuffled(0), budget))
    for seed in range(1, MORE_DRAWS + 1):
        learn(f"{COMPARED} random, draw {seed + 1},", filled([], shuffled(seed), COMPARED), ())
    return figures


def main(data: Path, out: Path) -> None:
    found = for_each(partial(measure, data, out), LANGUAGES)
    print_table("Words, choice, parser", found)
    means = {name: statistics.mean(own[name] for own in found.values()) for name in found["wo"]}
    theirs, ours = [means[f"{budget} random udpipe"] for budget in BUDGETS], means["500 asked ours"]
    needed = np.exp(np.interp(ours, theirs, np.log(BUDGETS), right=np.inf))
    print(f"\nTo match our 500 words, UDPipe needs {needed:,.0f} random ones, by interpolation.")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
