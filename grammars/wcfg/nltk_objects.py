"""Grammars and trees to and from NLTK's classes."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import nltk

from fst.support.arrays import Ints
from fst.support.files import InputError
from grammars.wcfg.flat import FlatGrammar
from grammars.wcfg.productions import (
    Production,
    Symbol,
    grammar_of,
    nonterminal_names,
    productions_of,
)


def from_nltk(grammar: Any) -> FlatGrammar:
    def production(rule: Any) -> Production:
        body = (Symbol(str(item), not isinstance(item, nltk.Nonterminal)) for item in rule.rhs())
        weight = rule.prob() if isinstance(rule, nltk.ProbabilisticProduction) else 1.0
        return Production(str(rule.lhs()), tuple(body), math.log(weight) if weight else -math.inf)

    return grammar_of(map(production, grammar.productions()), str(grammar.start()))


def to_nltk(grammar: FlatGrammar) -> Any:
    names = nonterminal_names(grammar)
    rules, sums = [], defaultdict[str, float](float)
    for _, (head, body, log_weight) in productions_of(grammar, names):
        items = [item.name if item.is_word else nltk.Nonterminal(item.name) for item in body]
        rules.append((nltk.Nonterminal(head), items, math.exp(min(log_weight, 1))))
        sums[head] += rules[-1][2]
    start = nltk.Nonterminal(names[grammar.start])
    if not rules:
        raise InputError("the grammar has no rules, and NLTK needs at least one")
    if all(abs(total - 1) < nltk.PCFG.EPSILON for total in sums.values()):
        return nltk.PCFG(start, [nltk.ProbabilisticProduction(h, b, prob=p) for h, b, p in rules])
    if all(weight == 1 for _, _, weight in rules):
        return nltk.CFG(start, [nltk.Production(head, body) for head, body, _ in rules])
    raise InputError("NLTK takes only probabilities as weights; call normalize() first")


def tree_of(grammar: FlatGrammar, derivation: Ints) -> Any:
    return grammar.fold(
        derivation,
        lambda symbol, children: nltk.Tree(grammar.label(symbol), children),
        grammar.terminals.__getitem__,
    )
