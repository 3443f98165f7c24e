"""How often each rule is used, on average."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fst.support.arrays import Floats, offsets_of
from fst.support.files import InputError
from grammars.wcfg.chart import EMPTY
from grammars.wcfg.flat import FlatGrammar


def expected_rule_counts(grammar: FlatGrammar) -> Floats:
    """A nonterminal's visits are a weighted sum of its parents' visits.

    That is the inside problem of a grammar that runs upwards, so the same solver serves.
    """
    log_shares, size = grammar.log_shares(), grammar.num_nonterminals
    children = np.concatenate([grammar.left, grammar.right])
    used = np.flatnonzero((children >= 0) & np.tile(log_shares > -np.inf, 2))
    rules = used % len(log_shares)
    # The start is visited once for free, and a new top nonterminal asks for all the others.
    heads = np.concatenate([children[used], [grammar.start], np.full(size, size)])
    parents = np.concatenate([grammar.heads[rules], [EMPTY], np.arange(size)]).astype(np.int32)
    order = np.argsort(heads, kind="stable")
    upwards = replace(
        grammar,
        label_ids=np.append(grammar.label_ids, 0),
        is_helper=np.append(grammar.is_helper, True),
        first_rule=offsets_of(np.bincount(heads)),
        left=parents[order],
        right=np.full(len(order), EMPTY, np.int32),
        log_weights=np.append(log_shares[rules], np.zeros(size + 1))[order],
        start=size,
    )
    try:
        log_visits = upwards.log_inside
    except InputError:
        log_visits = np.array([np.inf])
    # Rounding turns an infinite size into a huge one.
    if log_visits.max() > np.log(1e8) and len(upwards.useful[1].cycles):
        raise InputError("the grammar is critical: the expected size of its trees is infinite")
    return np.asarray(np.exp(log_visits[grammar.heads] + log_shares))
