"""All trees of a short sentence, and all alignments of two trees, by brute force."""

import math
from collections import Counter
from functools import cache
from itertools import product


@cache
def projective_trees(size):
    """As tuples of heads, from 1, with 0 for the one root."""

    def dominates(heads, top, word):
        for _ in range(size + 1):
            if word in (top, 0):
                return word == top
            word = heads[word - 1]
        return False

    return [
        heads
        for heads in product(range(size + 1), repeat=size)
        if heads.count(0) == 1
        and all(dominates(heads, 0, word) for word in range(1, size + 1))
        and all(
            dominates(heads, head, between)
            for word, head in enumerate(heads, 1)
            for between in range(min(word, head) + 1, max(word, head))
        )
    ]


def dmv_probability(parameters, tags, heads):
    """Equations 1 and 2 of Gillenwater et al."""
    stop_valency, child_valency = parameters.decision.shape[2], parameters.child.shape[2]
    weight, probability = parameters.head_weight, parameters.root[tags[heads.index(0)]]
    for head, tag in enumerate(tags):
        for side, places in enumerate([range(head - 1, -1, -1), range(head + 1, len(tags))]):
            children = [tags[place] for place in places if heads[place] == head + 1]
            for count, child in enumerate(children):
                valence = min(count, child_valency - 1)
                probability *= parameters.decision[tag, side, min(count, stop_valency - 1), 1] * (
                    weight * parameters.child[tag, side, valence, child]
                    + (1 - weight) * parameters.backoff[side, valence, child]
                )
            probability *= parameters.decision[tag, side, min(len(children), stop_valency - 1), 0]
    return probability


@cache
def bracketings(start, end):
    """Binary trees, as tuples of spans in postorder."""
    if end - start == 1:
        return [((start, end),)]
    return [
        (*left, *right, (start, end))
        for split in range(start + 1, end)
        for left, right in product(bracketings(start, split), bracketings(split, end))
    ]


def ccm_events(tags, tree):
    """For each span, the empty ones too: its distribution and outcome, for yield and for context."""
    padded = ["#", *tags, "#"]
    for start in range(len(tags) + 1):
        for end in range(start, len(tags) + 1):
            yield ("yield", (start, end) in tree), tuple(tags[start:end])
            yield ("context", (start, end) in tree), (padded[start], padded[end + 1])


def rising_product(events, pseudocount_of):
    """What a sequence of events weighs under Dirichlet priors, but for the denominators."""
    return math.prod(
        pseudocount_of(event) + n for event, count in Counter(events).items() for n in range(count)
    )


def ccm_weight(text, trees, pseudocounts):
    events = [e for tags, tree in zip(text, trees, strict=True) for e in ccm_events(tags, tree)]
    return rising_product(events, lambda event: pseudocounts[not event[0][1]])


@cache
def alignments(first, second):
    """The distinct sets of node pairs of all alignment trees, as Jiang et al. define those."""

    def children(tree, node):
        start, end = tree[node]
        return frozenset([node - 1, node - 2 * (end - tree[node - 1][0])] * (end - start > 1))

    def subsets(nodes):
        return {
            frozenset(n for n, kept in zip(nodes, mask, strict=True) if kept)
            for mask in product([0, 1], repeat=len(nodes))
        }

    @cache
    def forests(xs, ys):
        """Some alignment tree covers the first x; the others cover the rest."""
        if not xs or not ys:
            return {frozenset()}
        return {
            one | others
            for own_xs, own_ys in product(subsets(xs), subsets(ys))
            if min(xs) in own_xs
            for one, others in product(one_tree(own_xs, own_ys), forests(xs - own_xs, ys - own_ys))
        }

    def one_tree(xs, ys):
        """Its top is (x, y), or (x, blank), or (blank, y)."""
        found = set()
        if len(xs) == 1:
            found |= forests(children(first, *xs), ys)
        if len(ys) == 1:
            found |= forests(xs, children(second, *ys))
        if len(xs) == len(ys) == 1:
            below = forests(children(first, *xs), children(second, *ys))
            found |= {pairs | {(*xs, *ys)} for pairs in below}
        return found

    return sorted(forests(frozenset([len(first) - 1]), frozenset([len(second) - 1])), key=sorted)
