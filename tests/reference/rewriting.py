"""Rewrites as plain functions on nested tuples, applied by plain recursion."""

from collections import Counter
from itertools import permutations, product


def is_leaf(tree):
    return isinstance(tree[1], str)


def _insert(tree):
    for index, child in enumerate(() if is_leaf(tree) else tree[1:], 1):
        if child[0] == "a":
            return [Built((*tree[: index + 1], Built(("b", "new")), *tree[index + 1 :]))]
    return None


def _hoist(tree):
    for index, child in enumerate(tree[1:] if tree[0] == "S" else (), 1):
        if child[0] == "P" and len(child) > 2:
            return [Built((*tree[:index], child[-1], Built(child[:-1]), *tree[index + 1 :]))]
    return None


class Built(tuple):
    """Unlike a plain tuple, it is always a new object, so nodes can be told apart by identity."""


REWRITES = {
    "insert": ("(* l=... x=a r=...) => (* l x (b new) r)", _insert),
    "delete": ("b => ()", lambda tree: [] if tree[0] == "b" else None),
    "relabel": (
        "x=a => x[label=c]",
        lambda tree: [Built(("c", tree[1]))] if tree[0] == "a" else None,
    ),
    "substitute": (
        "(c w) => (c v)",
        lambda tree: [Built(("c", "v"))] if tree == ("c", "w") else None,
    ),
    "flatten": ("(P all=...) => all", lambda tree: list(tree[1:]) if tree[0] == "P" else None),
    "hoist": ("(S l=... p=(P f=* m=... x=*) r=...) => (S l x (p f m) r)", _hoist),
}


def text_of(tree):
    return f"({tree[0]} {tree[1] if is_leaf(tree) else ' '.join(map(text_of, tree[1:]))})"


def outcomes(tree, names, first=0, used=frozenset(), built_by=None):
    """Each (sequence of trees, count of cells), with `free f: P -> *` as the only reordering."""
    built_by = {} if built_by is None else built_by
    for index, name in enumerate(names):
        result = REWRITES[name][1](tree) if index >= first and index not in used else None
        if result is None:
            continue
        old = {id(part) for part in _walk(tree)}
        for part in (part for top in result for part in _walk(top) if id(part) not in old):
            built_by[id(part)] = used | {index}, part
        parts = [
            outcomes(top, names, 0, built_by.get(id(top), (frozenset(),))[0], built_by)
            if id(top) in old
            else outcomes(top, names, index + 1, used | {index}, built_by)
            for top in result
        ]
        skipped = outcomes(tree, names, index + 1, used, built_by)
        return [
            (trees, cells + Counter([(name, ("matched",), (outcome,))]))
            for outcome, found in (("skipped", skipped), ("applied", _joined(parts)))
            for trees, cells in found
        ]
    if is_leaf(tree):
        return [((tree,), Counter())]
    children = tree[1:]
    below = [
        outcomes(c, names, 0, built_by.get(id(c), (frozenset(),))[0], built_by) for c in children
    ]
    return [
        (((tree[0], *trees),) if trees else (), cells + own)
        for order, own in _orders([child[0] for child in children], is_free=tree[0] == "P")
        for trees, cells in _joined([below[child] for child in order])
    ]


def _walk(tree):
    yield tree
    for child in () if is_leaf(tree) else tree[1:]:
        yield from _walk(child)


def _joined(parts):
    return [
        (
            tuple(tree for trees, _ in choice for tree in trees),
            sum((c for _, c in choice), Counter()),
        )
        for choice in product(*parts)
    ]


def _orders(labels, is_free):
    for order in permutations(range(len(labels))) if is_free else [range(len(labels))]:
        pairs = [(a, b) for i, a in enumerate(order) for b in order[i + 1 :]]
        if all(a < b for a, b in pairs if labels[a] == labels[b]):
            cells = [
                ("f", (labels[min(p)], labels[max(p)]), (labels[p[0]], labels[p[1]])) for p in pairs
            ]
            yield order, Counter(cell for cell in cells if is_free and cell[1][0] != cell[1][1])
