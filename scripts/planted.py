"""Recover planted languages: reorder half of the English trees by known rules, give only their
words or tags as the text, transfer the other half, and count the affected pairs that come out right.

    python scripts/planted.py DATA [--learner NAME] [--on tag|word]
"""

from __future__ import annotations

import argparse
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nltk

import grammars
import transfer

ENGLISH_RIGHT = {"obj", "obl", "nmod"}
# For each relation, its place relative to the head. Others stay on their side, inside these.
DEPENDENCY_LANGUAGES: dict[str, dict[str, float]] = {
    "verb-final": {"nsubj": -4, "obl": -3, "obj": -2, "nmod": -3, "aux": 2, "cop": 2, "case": 3},
    "verb-first": {"nsubj": 0.5, "amod": 0.5, "compound": 0.4, "case": -3, "mark": -3},
    # Against the harmonies of the packs: objects go first, but prepositions stay.
    "disharmonic": {"obj": -0.5, "amod": 0.5, "det": 0.7, "case": -3},
}
# In each parent, children that match the pattern move to the end.
BRACKET_LANGUAGES = {
    "verb-final": {"VP": "VB.?|MD", "PP": "IN|TO"},
    "verb-first": {"S": "NP-SBJ", "NP": "JJ.?"},
    "disharmonic": {"VP": "VB.?|MD", "NP": "DT"},
}
LOOSE_RELATIONS = {"punct", "conj", "appos", "list", "parataxis"}


@dataclass(frozen=True)
class Planting:
    """`pairs` says, for each affected pair of a tree, whether it is in the planted order."""

    source: str
    pack: str
    reorder: Callable[[grammars.Tree, str], list[str]]
    pairs: Callable[[grammars.Tree], Iterator[bool]]


def dependency_planting(places: dict[str, float]) -> Planting:
    def arcs(tree: grammars.Tree) -> list[tuple[int, int, str]]:
        rows = [line.split("\t") for line in str(tree).split("\n") if re.match(r"\d+\t", line)]
        return [(int(row[0]), int(row[6]), row[7].split(":")[0]) for row in rows]

    def reorder(tree: grammars.Tree, on: str) -> list[str]:
        symbols = tree.words(on)
        parts: dict[int, list[tuple[float, int]]] = defaultdict(list)
        for word, head, relation in arcs(tree):
            distance = 9 if relation in LOOSE_RELATIONS else 0.1 if relation == "flat" else 1
            parts[head].append((places.get(relation, distance if word > head else -distance), word))

        def phrase(head: int) -> list[str]:
            in_order = sorted([*parts[head], (0, head)])
            return [s for _, w in in_order for s in ([symbols[w - 1]] if w == head else phrase(w))]

        return [symbol for _, root in parts[0] for symbol in phrase(root)]

    def pairs(tree: grammars.Tree) -> Iterator[bool]:
        for word, head, relation in arcs(tree):
            if relation in places and (places[relation] > 0) != (relation in ENGLISH_RIGHT):
                yield (word > head) == (places[relation] > 0)

    return Planting("en_ewt.conllu", "ud", reorder, pairs)


def bracket_planting(movers: dict[str, str]) -> Planting:
    def sort_children(node: Any) -> tuple[list[Any], list[bool]]:
        """The children that take part, and whether each moves."""
        pattern = movers.get(node.label().split("-")[0])
        children = [c for c in node if pattern and re.match("(?!CC|HYPH|PRN)[A-Z]", c.label())]
        return children, [bool(re.fullmatch(pattern or "", child.label())) for child in children]

    def reorder(tree: grammars.Tree, on: str) -> list[str]:
        top = nltk.Tree.fromstring(str(tree))
        for node in list(top.subtrees(lambda part: part.height() > 2)):
            children, moves = sort_children(node)
            places = [i for i, child in enumerate(node) if any(child is c for c in children)]
            for place, index in zip(
                places, sorted(range(len(moves)), key=moves.__getitem__), strict=True
            ):
                node[place] = children[index]
        return [word if on == "word" else tag for word, tag in top.pos()]

    def pairs(tree: grammars.Tree) -> Iterator[bool]:
        for node in nltk.Tree.fromstring(str(tree)).subtrees(lambda part: part.height() > 2):
            _, moves = sort_children(node)
            yield from (b for i, a in enumerate(moves) for b in moves[i + 1 :] if a != b)

    return Planting("en_gum.ptb", "ptb", reorder, pairs)


PLANTINGS = {
    **{
        f"dependency {name}": dependency_planting(rules)
        for name, rules in DEPENDENCY_LANGUAGES.items()
    },
    **{f"brackets {name}": bracket_planting(rules) for name, rules in BRACKET_LANGUAGES.items()},
}


def recover(planting: Planting, data: Path, on: str, **settings: Any) -> tuple[float, float]:
    """The share of affected pairs in the planted order, before and after transfer."""
    trees = grammars.read_treebank(data / "source" / planting.source)
    with tempfile.TemporaryDirectory() as scratch:
        source, text = Path(scratch, "source"), Path(scratch, "text")
        grammars.write_treebank(trees[1::2], source)
        lines = (" ".join(planting.reorder(tree, on)) + "\n" for tree in trees[::2])
        text.write_text("".join(lines), encoding="utf-8")
        out = Path(scratch, "out")
        result = transfer.run(source, planting.pack, text=text, on=on, out=out, **settings)
    before, after = (
        [p for t in half for p in planting.pairs(t)] for half in (trees[1::2], result.trees)
    )
    return sum(before) / len(before), sum(after) / len(after)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("data", type=Path)
    options.add_argument("--learner")
    options.add_argument("--order", type=int)
    options.add_argument("--on", default="tag")
    given = options.parse_args()
    for name, planting in PLANTINGS.items():
        before, after = recover(
            planting, given.data, given.on, learner=given.learner, order=given.order
        )
        print(f"{name}\t{before:.1%} before\t{after:.1%} after", flush=True)


if __name__ == "__main__":
    main()
