"""Why one tree came out as it did."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

import fst
import grammars
from fst.arrays import Floats, log_of
from fst.files import make_folder, write_file
from grammars.treebanks.tree import Tree
from grammars.wcfg.best import best_derivations
from grammars.wcfg.grammar import WCFG
from grammars.wcfg.graphviz import format_dot
from transfer.forests.corpus import Forests
from transfer.learners.gibbs import mean_weights
from transfer.learners.match import sharpened
from transfer.lexicons.lexicon import Lexicon
from transfer.rules.statements import RuleSet
from transfer.runs.applying import StoredModel
from transfer.runs.findings import describe
from transfer.runs.target import Reading, choose_reading


@dataclass(frozen=True)
class Question:
    forests: Forests  # of the one tree
    log_weights: Floats  # of the cells
    lm: fst.Automaton
    reading: Reading
    lm_counts: bool  # false for match, whose trees are drawn from the transfer model alone


def under_prior(
    trees: list[Tree],
    index: int,
    rules: RuleSet,
    lexicon: Lexicon,
    lm: fst.Automaton,
    on: str,
    warnings: list[str],
) -> Question:
    """With the prior mean of the paper's model."""
    reading = choose_reading(trees, lm, on, lexicon, warnings)
    forests = Forests([trees[index]], rules, reading, lexicon)
    # A target word's sources are those of the whole treebank.
    parameters = (Forests(trees, rules, reading, lexicon) if lexicon.parts else forests).parameters
    weights = dict(
        zip(parameters.names, mean_weights(parameters, np.zeros(len(parameters))), strict=True)
    )
    return Question(
        forests,
        log_of(np.array([weights[name] for name in forests.parameters.names])),
        lm,
        reading,
        True,
    )


def under_run(tree: Tree, model: StoredModel, warnings: list[str]) -> Question:
    reading = choose_reading(
        [tree], model.lm, model.settings.on, model.lexicon, warnings, needed=False
    )
    forests = Forests([tree], model.rules, reading, model.lexicon)
    log_weights = model.log_weights(forests.parameters, warnings)
    if is_match := model.settings.learner == "match":
        log_weights = sharpened(forests.parameters, log_weights, model.settings.temperature)
    return Question(forests, log_weights, model.lm, reading, lm_counts=not is_match)


def explain(question: Question, best: int, dot: Path | None) -> dict[str, Any]:
    forests = question.forests
    (source,), forest = forests.trees, forests.forest(0, question.log_weights)
    both = grammars.intersect(
        forest, question.lm if question.lm_counts else question.lm.support(forest.terminals)
    )
    total, trees = both.log_total(), []
    assert both.origin is not None
    for derivation, log_weight in islice(best_derivations(both), best):
        rules = both.origin[1][derivation]
        trees.append(
            _describe_tree(question, forest, rules[rules >= 0])
            | {"posterior": math.exp(log_weight - total)}
        )
    if dot is not None:
        make_folder(dot)
        write_file(dot / "forest.dot", format_dot(forest))
        write_file(dot / "intersection.dot", format_dot(both))
    return {
        "source": " ".join(source.words()),
        "place": f"{source.path}:{source.line}",
        "matches": [
            {
                "rule": rule,
                "node": node.label,
                "words": " ".join(t.word for t in node.tokens() if not t.silent),
            }
            for node, rule in forests.matches_in_last_tree
        ],
        "translated_words": forests.tally.translated_words,
        "target_trees": count_derivations(forest),
        "log_total": total if total > -math.inf else None,
        "lm_counts": question.lm_counts,
        "best": trees,
    }


def _describe_tree(question: Question, forest: WCFG, rules: Any) -> dict[str, Any]:
    forests, parameters = question.forests, question.forests.parameters
    tree = forests.target_tree(0, rules)
    changes = []
    for cell in np.flatnonzero((forests.count_cells(rules) > 0) & ~parameters.is_kept).tolist():
        choice = parameters.choices[parameters.choice_of[cell]]
        changes.append(describe(choice, (cell - choice.first_cell) % len(choice.targets)))
    return {
        "words": " ".join(tree.words()),
        "tree": str(tree),
        "log_lm": question.lm.logprob([question.reading(t) for t in tree.tokens() if not t.silent]),
        "log_transfer": float(forest.log_weights[rules].sum()),
        "changes": changes,
    }


def count_derivations(forest: WCFG) -> int:
    """Exactly, however large."""
    graph, components = forest.useful
    counts: dict[int, int] = {}
    for symbol in components.order.tolist():
        counts[symbol] = sum(
            counts.get(int(graph.left[rule]), 1) * counts.get(int(graph.right[rule]), 1)
            for rule in range(graph.first_rule[symbol], graph.first_rule[symbol + 1])
            if graph.log_weights[rule] > -math.inf
        )
    return counts[forest.start]
