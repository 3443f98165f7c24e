"""Enumerating a grammar's derivations, and applying rules by trying every permutation."""

from collections import Counter
from itertools import combinations, permutations, product

import numpy as np

from grammars.wcfg.chart import EMPTY, FIRST_TERMINAL
from transfer.core.rules.statements import OrderRule


def derivations(grammar, symbol=None):
    """Every (rules in preorder, words) of a grammar without recursion."""
    symbol = grammar.start if symbol is None else symbol
    if symbol < 0:
        return [((), () if symbol == EMPTY else (grammar.terminals[FIRST_TERMINAL - symbol],))]
    return [
        ((rule, *left[0], *right[0]), left[1] + right[1])
        for rule in range(grammar.first_rule[symbol], grammar.first_rule[symbol + 1])
        for left in derivations(grammar, grammar.left[rule])
        for right in derivations(grammar, grammar.right[rule])
    ]


def forest_trees(forests, index=0):
    """Each (target tree, count of each named cell) in a forest."""
    names = forests.parameters.names
    uses = [forests.log_weights(unit) for unit in np.eye(len(names))]
    return [
        (
            forests.target_tree(index, np.array(rules)),
            +Counter({name: use[list(rules)].sum() for name, use in zip(names, uses, strict=True)}),
        )
        for rules, _ in derivations(forests.grammar, forests.roots[index])
    ]


def apply_rules(node, rules):
    """Each (leaf positions in order, count of each named cell). Knows no windows or joins."""
    if node.token:
        return [((node.token.position,), Counter())]
    below = [apply_rules(child, rules) for child in node.children]
    return [
        (
            tuple(position for child in order for position in parts[child][0]),
            sum((part[1] for part in parts), cells),
        )
        for order in permutations(range(len(below)))
        if (cells := _cells(node, order, rules)) is not None
        for parts in product(*below)
    ]


def _cells(node, order, rules):
    children = node.children
    rule = rules.rule_for(node) if len(children) > 1 else None
    pairs = list(combinations(range(len(order)), 2))
    swapped = {(a, b) for a, b in pairs if order.index(a) > order.index(b)}
    if rule is None:
        return None if swapped else Counter()
    for keep, (a, b) in product(rules.keeps, swapped):
        named = keep.first.matches_child(children[a]) and keep.second.matches_child(children[b])
        if named and keep.applies_to(node):
            return None
    if isinstance(rule, OrderRule):
        names = tuple(pattern.text for pattern in rule.orders[rule.order_of(node)])
        target = tuple(names[child] for child in order)
        if target not in [tuple(pattern.text for pattern in listed) for listed in rule.orders]:
            return None
        cells = Counter([(rule.name, names, target)])
    else:
        names = [rule.name_for(child) for child in children]
        if any(name is None and order[place] != place for place, name in enumerate(names)):
            return None
        cells = Counter(
            (rule.name, pair, pair[::-1] if (a, b) in swapped else pair)
            for a, b in pairs
            if None not in (pair := (names[a], names[b])) and pair[0] != pair[1]
        )
    return None if any(names[a] == names[b] for a, b in swapped) else cells
