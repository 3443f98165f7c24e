"""Recover planted languages: reorder half of the English trees by known rules, give only their
words or tags as the text, transfer the other half, and count the affected pairs that come out right.

    python scripts/planted.py DATA

It writes the languages to out/planted, runs `planted.toml` on them, and scores each cell.
"""

from __future__ import annotations

import csv
import re
import sys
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
SUBORDINATE = {"acl", "advcl", "ccomp", "csubj", "xcomp"}
LOOSE_RELATIONS = {"punct", "conj", "appos", "list", "parataxis"}


@dataclass(frozen=True)
class Planting:
    """`pairs` says, for each affected pair of a tree, whether it is in the planted order."""

    source: str
    reorder: Callable[[grammars.Tree, str], list[str]]
    pairs: Callable[[grammars.Tree], Iterator[bool]]


def arcs_of(tree: grammars.Tree) -> list[tuple[int, int, str]]:
    rows = [line.split("\t") for line in str(tree).split("\n") if re.match(r"\d+\t", line)]
    return [(int(row[0]), int(row[6]), row[7].split(":")[0]) for row in rows]


def rearranged(
    tree: grammars.Tree, on: str, place_of: Callable[[int, str], float | None]
) -> list[str]:
    """`place_of` takes a word's number and relation; None leaves it on its side."""
    symbols = tree.words(on)
    parts: dict[int, list[tuple[float, int]]] = defaultdict(list)
    for word, head, relation in arcs_of(tree):
        distance = 9 if relation in LOOSE_RELATIONS else 0.1 if relation == "flat" else 1
        parts[head].append(
            (place_of(word, relation) or (distance if word > head else -distance), word)
        )

    def phrase(head: int) -> list[str]:
        in_order = sorted([*parts[head], (0, head)])
        return [s for _, w in in_order for s in ([symbols[w - 1]] if w == head else phrase(w))]

    return [symbol for _, root in parts[0] for symbol in phrase(root)]


def dependency_planting(places: dict[str, float]) -> Planting:
    def reorder(tree: grammars.Tree, on: str) -> list[str]:
        return rearranged(tree, on, lambda _, relation: places.get(relation))

    def pairs(tree: grammars.Tree) -> Iterator[bool]:
        for word, head, relation in arcs_of(tree):
            if relation in places and (places[relation] > 0) != (relation in ENGLISH_RIGHT):
                yield (word > head) == (places[relation] > 0)

    return Planting("en_ewt.conllu", reorder, pairs)


def clause_planting() -> Planting:
    """Verb-final only in subordinate clauses. The objects of all verbs are scored."""
    moved = {"obl": -0.6, "obj": -0.5, "aux": 0.5}

    def arcs(tree: grammars.Tree) -> Iterator[tuple[int, int, str, bool]]:
        rows = [line.split("\t") for line in str(tree).split("\n") if re.match(r"\d+\t", line)]
        verbs = {row[0] for row in rows if row[3] == "VERB"}
        subordinate = {row[0] for row in rows if row[7].split(":")[0] in SUBORDINATE}
        for row in rows:
            if row[6] in verbs and row[7].split(":")[0] in moved:
                yield int(row[0]), int(row[6]), row[7].split(":")[0], row[6] in subordinate

    def reorder(tree: grammars.Tree, on: str) -> list[str]:
        places = {
            word: moved[relation]
            for word, _, relation, is_subordinate in arcs(tree)
            if is_subordinate
        }
        return rearranged(tree, on, lambda word, _: places.get(word))

    def pairs(tree: grammars.Tree) -> Iterator[bool]:
        return (
            (word < head) == is_subordinate
            for word, head, name, is_subordinate in arcs(tree)
            if name == "obj"
        )

    return Planting("en_ewt.conllu", reorder, pairs)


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

    return Planting("en_gum.ptb", reorder, pairs)


PLANTINGS = {
    **{
        f"dependencies-{name}": dependency_planting(rules)
        for name, rules in DEPENDENCY_LANGUAGES.items()
    },
    "dependencies-by-clause": clause_planting(),
    **{f"brackets-{name}": bracket_planting(rules) for name, rules in BRACKET_LANGUAGES.items()},
}


def plant(name: str, data: Path, folder: Path) -> tuple[Path, Path]:
    """Write the half to transfer, and the other half's text as word/TAG."""
    planting = PLANTINGS[name]
    trees = grammars.read_treebank(data / "source" / planting.source)
    source, text = folder / planting.source, folder / f"{name}.txt"
    grammars.write_treebank(trees[1::2], source)
    lines = (
        " ".join(map("{}/{}".format, planting.reorder(tree, "word"), planting.reorder(tree, "tag")))
        for tree in trees[::2]
    )
    text.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return source, text


def planted_share(name: str, treebank: Path) -> float:
    """Of the affected pairs, those in the planted order."""
    pairs = [p for tree in grammars.read_treebank(treebank) for p in PLANTINGS[name].pairs(tree)]
    return sum(pairs) / len(pairs)


def main(data: Path) -> None:
    experiment = Path(__file__).with_suffix(".toml")
    folder = experiment.parents[1] / "out" / "planted"
    folder.mkdir(parents=True, exist_ok=True)
    sources = {name: plant(name, data, folder)[0] for name in PLANTINGS}
    if failures := transfer.sweep(experiment, out=folder / "grid").failures:
        raise SystemExit("\n".join(failures))
    with open(folder / "grid" / "cells.tsv", encoding="utf-8") as file:
        for cell in csv.DictReader(file, delimiter="\t"):
            name = cell["target"]
            treebank = folder / "grid" / cell["folder"] / f"treebank{sources[name].suffix}"
            before, after = planted_share(name, sources[name]), planted_share(name, treebank)
            print(name, cell["on"], cell["order"], f"{before:.1%}", f"{after:.1%}", sep="\t")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
