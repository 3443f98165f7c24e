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
from grammars.treebanks.tree import Tree
from grammars.wcfg.best import best_derivations
from transfer.core.forests.corpus import Forests
from transfer.core.lexicons.lexicon import Lexicon
from transfer.core.rules.statements import Example, RuleSet

_MOST_DERIVATIONS = 20_000
_EXTRAS_SHOWN = 5


def failures(example: Example, rules: RuleSet, lexicon: Lexicon) -> list[str]:
    """What is wrong with the sentences that the rules make of the example's tree."""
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
