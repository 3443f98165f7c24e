"""Attachment and bracket scores over the same words, with bootstrap intervals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from fst.arrays import Floats
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.tagsets import UPOS_OF_PENN
from grammars.treebanks.tree import Node, Tree
from transfer.rules.patterns import split_label

_RESAMPLES = 1000
Arc = tuple[int, str]


def percentage(hits: Floats, totals: Floats) -> dict[str, Any]:
    """From figures for each sentence: the score, and its 95% interval on resampling sentences."""
    rng, size = np.random.default_rng(0), len(hits)
    samples = (rng.integers(size, size=size) for _ in range(_RESAMPLES))
    scores = [100 * hits[chosen].sum() / max(1, totals[chosen].sum()) for chosen in samples]
    return {
        "score": float(100 * hits.sum() / max(1, totals.sum())),
        "interval": np.percentile(scores, [2.5, 97.5]).tolist(),
    }


def arcs_of(tree: DependencyTree) -> list[Arc]:
    """Each word's head, and its relation without a subtype."""
    relations = (row.deprel.partition(":")[0] for row in tree.word_rows)
    return list(zip(tree.heads(), relations, strict=True))


def count_attachments(guesses: Sequence[Sequence[Arc]], gold: Sequence[DependencyTree]) -> Floats:
    """[3, sentences]: right heads, right heads and relations, and words; without punctuation."""
    counts = np.zeros((3, len(gold)))
    for index, (guess, tree) in enumerate(zip(guesses, gold, strict=True)):
        for (head, relation), right, row in zip(guess, arcs_of(tree), tree.word_rows, strict=True):
            if row.upos != "PUNCT":
                counts[:, index] += head == right[0], (head, relation) == right, 1
    return counts


def attachment_scores(counts: Floats) -> dict[str, Any]:
    return {"uas": percentage(counts[0], counts[2]), "las": percentage(counts[1], counts[2])}


def bracket_scores(guesses: Sequence[Tree], gold: Sequence[Tree]) -> dict[str, Any]:
    """Labelled brackets, as evalb counts them: no function tags, wrappers, traces or punctuation."""
    counts = np.zeros((3, len(gold)))
    for index, (guess, tree) in enumerate(zip(guesses, gold, strict=True)):
        counted = [UPOS_OF_PENN.get(tag, tag) != "PUNCT" for tag in tree.words("tag")]
        found, right = _brackets(guess, counted), _brackets(tree, counted)
        counts[:, index] = (found & right).total(), found.total(), right.total()
    matched, guessed, wanted = counts
    return {
        "precision": percentage(matched, guessed),
        "recall": percentage(matched, wanted),
        "f1": percentage(2 * matched, guessed + wanted),
    }


def _brackets(tree: Tree, counted: list[bool]) -> Counter[tuple[str, int, int]]:
    nodes, is_counted = list(tree.root.walk()), iter(counted)
    start: dict[Node, int] = {}
    end: dict[Node, int] = {}
    position = 0
    for node in nodes:
        start[node] = position
        if node.token is not None and not node.token.silent:
            position += next(is_counted)
        end[node] = position
    brackets: Counter[tuple[str, int, int]] = Counter()
    for node in reversed(nodes):
        if node.children:
            end[node] = end[node.children[-1]]
            if end[node] > start[node] and node.label not in ("", "ROOT", "TOP"):
                brackets[split_label(node.label)[0], start[node], end[node]] += 1
    return brackets
