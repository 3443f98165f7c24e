"""Testing a rule file against its own `example` lines."""

from __future__ import annotations

import math
from itertools import islice

import numpy as np

import fst
import grammars
from fst.acceptor import canonical
from fst.support.files import split_tokens
from grammars.treebanks.brackets import BracketTree
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.tree import Node, Tree
from grammars.wcfg.best import best_derivations
from grammars.wcfg.grammar import WCFG
from transfer.core.forests.corpus import Forests
from transfer.core.lexicons.lexicon import Lexicon
from transfer.core.rules.statements import Example, RuleSet
from transfer.core.workbench.notation import collapsed, format_node

_MOST_DERIVATIONS = 20_000
_EXTRAS_SHOWN = 5


def failures(example: Example, rules: RuleSet, lexicon: Lexicon) -> list[str]:
    """What is wrong with the sentences and trees that the rules make of the example's tree."""
    tree: Tree = (
        DependencyTree.of(example.root) if example.is_dependency else BracketTree.of(example.root)
    )
    forests = Forests([tree], rules, lambda token: token.word, lexicon)
    forest = forests.forest(0, forests.parameters.with_fixed(np.zeros(len(forests.parameters))))

    def is_made(sentence: str) -> bool:
        return (
            grammars.intersect(forest, fst.string(split_tokens(sentence))).log_total() > -math.inf
        )

    found = [f'missing "{sentence}"' for sentence in example.wanted if not is_made(sentence)]
    found += [f'unwanted "{sentence}"' for sentence in example.unwanted if is_made(sentence)]
    for expected in (*example.wanted_trees, *example.unwanted_trees):
        is_wanted = expected in example.wanted_trees
        made = _trees_with_words(forests, forest, expected)
        if any(_agrees(root, expected) for root in made) != is_wanted:
            found.append(
                f"{'missing' if is_wanted else 'unwanted'} {format_node(expected, example.is_dependency)}"
            )
            if is_wanted and made:
                found[-1] += (
                    f"; with these words the rules make {format_node(made[0], example.is_dependency)}"
                )
    if not example.is_complete:
        return found
    wanted = {" ".join(split_tokens(canonical(sentence))) for sentence in example.wanted}
    extras: dict[str, None] = {}
    derivations = best_derivations(forest)
    for derivation, _ in islice(derivations, _MOST_DERIVATIONS):
        sentence = " ".join(forests.target_tree(0, derivation).words())
        if canonical(sentence) not in wanted:
            extras[sentence] = None
        if len(extras) == _EXTRAS_SHOWN:
            break
    found += [f'not listed "{sentence}"' for sentence in extras]
    if next(derivations, None) is not None:
        found.append(
            "more trees were not looked at; end the line with `, ...` to allow other sentences"
        )
    return found


def _trees_with_words(forests: Forests, forest: WCFG, expected: Node) -> list[Node]:
    words = [token.word for token in expected.tokens() if not token.silent]
    both = grammars.intersect(forest, fst.string(words))
    assert both.origin is not None
    found = (both.origin[1][own] for own, _ in islice(best_derivations(both), _MOST_DERIVATIONS))
    return [root for rules in found if (root := forests.target_root(rules[rules >= 0]))]


def _agrees(made: Node, expected: Node) -> bool:
    """In structure, labels and words, and in those other columns that the example gives."""
    made, expected = collapsed(made), collapsed(expected)
    if (made.label, made.role, made.lifted) != (expected.label, expected.role, expected.lifted):
        return False
    if made.token is None or expected.token is None:
        is_alike = made.token is expected.token and len(made.children) == len(expected.children)
        return is_alike and all(map(_agrees, made.children, expected.children))
    own, wanted = made.token, expected.token
    return (
        canonical(own.word) == canonical(wanted.word)
        and wanted.lemma in ("_", own.lemma)
        and wanted.xpos in ("_", own.xpos)
        and wanted.features().items() <= own.features().items()
    )
