"""Grammars and trees to and from NLTK's classes."""

from __future__ import annotations

import math
from collections import Counter
from functools import cache
from typing import Any

import nltk
import numpy as np

from fst.arrays import Ints, sum_by
from fst.files import InputError
from grammars.wcfg.builder import GrammarBuilder
from grammars.wcfg.chart import EMPTY, FIRST_TERMINAL
from grammars.wcfg.grammar import WCFG


def from_nltk(grammar: Any) -> WCFG:
    builder = GrammarBuilder()

    @cache
    def symbol(item: Any) -> int:
        if isinstance(item, nltk.Nonterminal):
            return builder.nonterminal(str(item))
        return builder.terminal(str(item))

    start = symbol(grammar.start())
    for rule in grammar.productions():
        weight = rule.prob() if isinstance(rule, nltk.ProbabilisticProduction) else 1.0
        log_weight = math.log(weight) if weight else -math.inf
        builder.add(symbol(rule.lhs()), [symbol(item) for item in rule.rhs()], log_weight)
    return builder.build(start)


def to_nltk(grammar: WCFG) -> Any:
    """Helpers with one rule of weight 1 are written out in place; the others stay nonterminals."""
    probs = np.exp(grammar.log_weights)
    sums = sum_by(grammar.heads, probs, grammar.num_nonterminals)
    if not len(probs) or not np.allclose(
        sums[grammar.heads], 1, rtol=0, atol=nltk.PCFG.EPSILON / 2
    ):
        raise InputError("the weights are not probabilities; call normalize() first")
    names = [nltk.Nonterminal(name) for name in _unique_names(grammar)]
    inlined = grammar.is_helper & (np.diff(grammar.first_rule) == 1)
    inlined[grammar.start] = False
    productions = []
    for rule in np.flatnonzero(~inlined[grammar.heads]).tolist():
        symbols, pending = [], [grammar.right[rule], grammar.left[rule]]
        while pending:
            symbol = int(pending.pop())
            if symbol >= 0 and inlined[symbol]:
                only = grammar.first_rule[symbol]
                pending += [grammar.right[only], grammar.left[only]]
            elif symbol >= 0:
                symbols.append(names[symbol])
            elif symbol != EMPTY:
                symbols.append(grammar.terminals[FIRST_TERMINAL - symbol])
        head = names[grammar.heads[rule]]
        productions.append(nltk.ProbabilisticProduction(head, symbols, prob=float(probs[rule])))
    return nltk.PCFG(names[grammar.start], productions)


def _unique_names(grammar: WCFG) -> list[str]:
    """A triple is named `NP<3-7>`. Where that leaves two alike, each gets `^` and its number."""
    names = [grammar.label(symbol) for symbol in range(grammar.num_nonterminals)]
    for symbol, (entry, exit_state) in enumerate(() if grammar.spans is None else grammar.spans):
        names[symbol] += f"<{entry}-{exit_state}>"
    uses = Counter(names)
    return [name if uses[name] == 1 else f"{name}^{symbol}" for symbol, name in enumerate(names)]


def tree_of(grammar: WCFG, derivation: Ints) -> Any:
    return grammar.fold(
        derivation,
        lambda symbol, children: nltk.Tree(grammar.label(symbol), children),
        grammar.terminals.__getitem__,
    )
