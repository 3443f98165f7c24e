"""What the rules match in a treebank, what they miss, and how large the forests are."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fst.acceptor import any_string
from grammars.wcfg.sampling import ForestSampler
from transfer.core.forests.corpus import Forests


def tabulate(forests: Forests, top: int) -> dict[str, Any]:
    rules, tally = forests.rules, forests.tally
    return {
        "matches": {
            rule.name: tally.matches[rule.name] for rule in (*rules.rewrites, *rules.rules)
        },
        "uncovered_nodes": tally.uncovered.total(),
        "uncovered": [
            {"configuration": f"{label} -> {' '.join(children)}", "nodes": count}
            for (label, *children), count in tally.uncovered.most_common(top)
        ],
        "nodes_past_window": tally.past_window,
        "translated_words": tally.translated_words,
    }


def forest_sizes(forests: Forests) -> dict[str, Any]:
    grammar = forests.grammar
    sampler = ForestSampler(grammar, forests.roots)
    totals = sampler.draw(
        any_string(), np.zeros(len(grammar.left)), np.random.default_rng(0)
    ).log_totals
    return {
        "trees": len(totals),
        "trees_with_no_choice": int((totals == 0).sum()),
        "forest_rules": len(grammar.left),
        "median_log10_target_trees": float(np.median(totals)) / math.log(10),
        "largest_log10_target_trees": float(totals.max()) / math.log(10),
        "largest_tree": int(totals.argmax()) + 1,
    }
