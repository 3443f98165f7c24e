"""A grammar as its user sees it: named nonterminals and rules of any length."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from grammars.wcfg.builder import GrammarBuilder
from grammars.wcfg.chart import EMPTY, FIRST_TERMINAL
from grammars.wcfg.flat import FlatGrammar


class Symbol(NamedTuple):
    name: str
    is_word: bool = False


class Production(NamedTuple):
    head: str
    body: tuple[Symbol, ...]
    log_weight: float


def grammar_of(productions: Iterable[Production], start: str) -> FlatGrammar:
    builder = GrammarBuilder()

    @cache
    def number(symbol: Symbol) -> int:
        return builder.terminal(symbol.name) if symbol.is_word else builder.nonterminal(symbol.name)

    top = number(Symbol(start))
    for head, body, log_weight in productions:
        builder.add(number(Symbol(head)), list(map(number, body)), log_weight)
    return builder.build(top)


def nonterminal_names(grammar: FlatGrammar) -> list[str]:
    """A triple is named `NP<3-7>`. Where that leaves two alike, each gets `^` and its number."""
    names = [grammar.labels[label] for label in grammar.label_ids.tolist()]
    for symbol, span in enumerate([] if grammar.spans is None else grammar.spans.tolist()):
        names[symbol] += "<{}-{}>".format(*span)
    uses = Counter(names)
    # Of a helper and a real nonterminal with one name, the real one keeps it.
    real = Counter(
        name for name, helper in zip(names, grammar.is_helper, strict=True) if not helper
    )
    return [
        name if (uses if grammar.is_helper[symbol] else real)[name] == 1 else f"{name}^{symbol}"
        for symbol, name in enumerate(names)
    ]


def productions_of(grammar: FlatGrammar, names: list[str]) -> Iterator[tuple[int, Production]]:
    """Each stored rule's number and production, the start symbol's first.

    A helper with one rule is written out where it is used; one with several stays a nonterminal.
    """
    inlined = grammar.is_helper & (np.diff(grammar.first_rule) == 1)
    inlined[grammar.start] = False
    shown = np.flatnonzero(~inlined[grammar.heads])
    left, right, weights = (a.tolist() for a in (grammar.left, grammar.right, grammar.log_weights))
    for rule in shown[np.argsort(grammar.heads[shown] != grammar.start, kind="stable")].tolist():
        body, log_weight, pending = [], weights[rule], [right[rule], left[rule]]
        while pending:
            symbol = pending.pop()
            if symbol >= 0 and inlined[symbol]:
                only = grammar.first_rule[symbol]
                pending += [right[only], left[only]]
                log_weight += weights[only]
            elif symbol >= 0:
                body.append(Symbol(names[symbol]))
            elif symbol != EMPTY:
                body.append(Symbol(grammar.terminals[FIRST_TERMINAL - symbol], is_word=True))
        yield rule, Production(names[grammar.heads[rule]], tuple(body), log_weight)
