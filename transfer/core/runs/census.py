"""Counting what a run met and did, so that nothing unusual passes in silence."""

from __future__ import annotations

from collections.abc import Sequence

from fst.acceptor import Acceptor
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.mentions import count_mentions
from grammars.treebanks.tree import Tree
from transfer.core.forests.corpus import Forests
from transfer.core.runs.reading import Reading

LONG_TREE = 100
# The counts that a summary mentions when they are not zero.
REMARKS = {
    "trees_skipped": "malformed trees left out; run.json lists them",
    "non_projective_trees": "non-projective trees; the words on crossing arcs kept their places",
    "nodes_past_window": "nodes wider than the window; their outer children kept their places",
    "long_trees": f"trees of over {LONG_TREE} words",
    "translated_words": "words found in the lexicon",
    "words_past_candidates": "word types with more translations than --candidates; the best were kept",
    "unknown_words": "words that the language model does not know",
    "multiword_tokens_split": "multiword tokens whose words were parted or changed",
    "mentions_dropped": "coreference mentions dropped, because their words were parted or deleted",
    "trees_in_blocks": "trees past the work budget, sampled in blocks",
    "trees_without_derivation": "trees with no derivation, written unchanged",
}


def count_source(forests: Forests, reading: Reading, lm: Acceptor) -> dict[str, int]:
    sentences = [[t for t in tree.tokens() if not t.silent] for tree in forests.trees]
    return {
        "trees": len(sentences),
        "words": sum(map(len, sentences)),
        "unknown_words": sum(
            not any(map(lm.knows, reading.options(t, forests.lexicon)))
            for words in sentences
            for t in words
        ),
        "non_projective_trees": sum(
            any(node.lifted for node in tree.root.walk()) for tree in forests.trees
        ),
        "nodes_past_window": forests.tally.past_window,
        "translated_words": forests.tally.translated_words,
        "words_past_candidates": len(forests.lexicon.cut_short),
        "long_trees": sum(len(words) > LONG_TREE for words in sentences),
        "longest_tree": max(map(len, sentences)),
        "rule_matches": forests.tally.matches.total(),
        "forest_rules": len(forests.grammar.left),
    }


def count_output(sources: Sequence[Tree], written: Sequence[Tree]) -> dict[str, int]:
    pairs = list(zip([*sources] * (len(written) // len(sources)), written, strict=True))
    return {
        "trees_written": len(written),
        "trees_changed": sum(source.words() != target.words() for source, target in pairs),
        "multiword_tokens_split": sum(
            _ranges(source) - _ranges(target) for source, target in pairs
        ),
        "mentions_dropped": sum(_mentions(source) - _mentions(target) for source, target in pairs),
    }


def _ranges(tree: Tree) -> int:
    return sum("-" in row.id for row in tree.rows) if isinstance(tree, DependencyTree) else 0


def _mentions(tree: Tree) -> int:
    return count_mentions(tree.rows) if isinstance(tree, DependencyTree) else 0
