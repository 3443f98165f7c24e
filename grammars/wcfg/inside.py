"""The total weight of each nonterminal's trees."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from fst.arrays import Floats, Ints
from fst.files import InputError
from grammars.kernels import kernel

if TYPE_CHECKING:
    from grammars.wcfg.grammar import WCFG


@kernel
def bottom_up_order(first_rule: Ints, left: Ints, right: Ints) -> Ints:
    """Nonterminals, each after all that it uses. Those that lead to a cycle are left out."""
    size = len(first_rule) - 1
    order, stack = np.empty(size, np.int32), np.empty(size, np.int32)
    next_child = 2 * first_rule[:-1]
    seen, done = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    placed = 0
    for top in range(size):
        depth = 0 if seen[top] else 1
        stack[0], seen[top] = top, True
        while depth:
            symbol = stack[depth - 1]
            rule, side = next_child[symbol] >> 1, next_child[symbol] & 1
            if rule == first_rule[symbol + 1]:
                order[placed], done[symbol] = symbol, True
                placed, depth = placed + 1, depth - 1
                continue
            child = right[rule] if side else left[rule]
            if child < 0 or done[child]:
                next_child[symbol] += 1
            elif seen[child]:
                depth = 0
            else:
                stack[depth], seen[child] = child, True
                depth += 1
    return order[:placed]


@kernel
def _add_up(order: Ints, first_rule: Ints, left: Ints, right: Ints, log_weights: Floats) -> Floats:
    inside = np.empty(len(order))
    for symbol in order:
        total = -math.inf
        for rule in range(first_rule[symbol], first_rule[symbol + 1]):
            weight = log_weights[rule]
            for child in (left[rule], right[rule]):
                weight += inside[child] if child >= 0 else 0.0
            total = np.logaddexp(total, weight)
        inside[symbol] = total
    return inside


def log_inside(grammar: WCFG) -> Floats:
    if grammar.is_recursive:
        raise InputError("the total weight of a recursive grammar is not supported")
    arrays = grammar.first_rule, grammar.left, grammar.right
    return _add_up(bottom_up_order(*arrays), *arrays, grammar.log_weights)
