"""Table 1 of Snyder et al. (2009) for English with Chinese and with Hindi, and the CCM on GUM.

python scripts/bilingual_quality.py DATA [SEEDS]
"""

from __future__ import annotations

import sys
import tempfile
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import grammars
import transfer

LIMITS = (10, 20, 30)
MODELS: dict[str, dict[str, Any]] = {
    "monolingual": {"coupled": False},
    "bilingual": {},
    "less smoothed": {"coupled": False, "constituent_count": 2, "distituent_count": 8},
}
BASELINES = ("left_branching", "right_branching", "upper_bound")
SCRATCH = tempfile.TemporaryDirectory()


def written(name: str, trees: list[grammars.Tree]) -> Path:
    grammars.write_treebank(trees, path := Path(SCRATCH.name, name))
    return path


def scored(parsed: Path, gold: Path, limit: int) -> list[float]:
    """Precision, recall, F1 and the baselines."""
    same = transfer.evaluate(parsed, gold, max_length=limit)["same_words"]
    figures = *same["unlabelled"].values(), *(same["baselines"][name] for name in BASELINES)
    return [figure["score"] for figure in figures]


def row(*cells: object) -> None:
    print(
        "|",
        " | ".join(f"{c:.1f}" if isinstance(c, float) else str(c) for c in cells),
        "|",
        flush=True,
    )


def parallel_rows(data: Path, pair: tuple[str, str], seeds: int) -> list[list[float]]:
    """Each fifth pair is held out. Returns each row's gains in F1."""
    sides = [grammars.read_treebank(data / f"parallel/{language}.conllu") for language in pair]
    first, second = ([tree for n, tree in enumerate(trees) if n % 5] for trees in sides)
    golds = [written(language, trees[::5]) for language, trees in zip(pair, sides, strict=True)]
    links = Path(SCRATCH.name, "links")
    transfer.train_bilingual(first, second, write_alignments=links, coupled=False, iterations=1)
    found = defaultdict(list)
    for limit, name, seed in product(LIMITS, MODELS, range(seeds)):
        model = transfer.train_bilingual(
            first, second, alignments=links, max_length=limit, seed=seed, **MODELS[name]
        )
        for side, gold in enumerate(golds):
            parsed = written("parsed", model.parse(gold, language=side + 1))
            for test in (test for test in LIMITS if test <= limit):
                found[side, test, limit, name].append(scored(parsed, gold, test))
    gains = []
    for side, test, limit in sorted({key[:3] for key in found}):
        mono, both, plain = (np.array(found[side, test, limit, name]) for name in MODELS)
        figures = (
            *mono.mean(0)[:3],
            *both.mean(0)[:2],
            f"{both[:, 2].mean():.1f} ± {both[:, 2].std():.1f}",
        )
        row(
            f"{pair[side]} with {pair[1 - side]}",
            test,
            limit,
            *figures,
            plain[:, 2].mean(),
            *mono[0, 3:],
        )
        gains.append([both[:, 2].mean() - other[:, 2].mean() for other in (mono, plain)])
    return gains


def main(data: Path, seeds: int) -> None:
    header = ["Language", "Test", "Train", "Mono P", "R", "F1", "Bilingual P", "R", "F1"]
    header += ["Mono at 2 and 8", "Left", "Right", "Bound"]
    row(*header)
    row(*["---"] * len(header))
    gains = [gain for other in ("zh", "hi") for gain in parallel_rows(data, ("en", other), seeds)]
    print(
        "Mean gain: {:.1f}; over the model with 2 and 8: {:.1f}\n".format(*np.mean(gains, axis=0))
    )
    gum = data / "source/en_gum.ptb"
    for method, count in product(("em", "gibbs"), (20, 2)):
        model = transfer.train_ccm(
            gum, method=method, constituent_count=count, distituent_count=4 * count
        )
        row(
            f"`{method}`",
            f"{count} and {4 * count}",
            *scored(written("parsed", model.parse(gum)), gum, 10),
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 3)
