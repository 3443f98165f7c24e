"""The probabilities of substitution and sister adjunction.

A tree is chosen in two steps: its category, which is its top label and its anchor's tag, given the
site; and the tree given the category. An adjunction site also chooses when to stop, and knows
whether it is choosing its first adjunct. Each site's distribution backs off, by Witten-Bell, to
those of ever vaguer descriptions of the site.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fst.support.arrays import Floats, Ints, offsets_of
from grammars.tsg.elementary import ADJUNCTION, INNER, SUBSTITUTION, Template
from grammars.tsg.extraction import Use

NO_DISTRIBUTION = -1
_STOP = -1
_DIVERSITY_WEIGHT = 8.0
_Context = tuple[object, ...]


class Distributions(NamedTuple):
    """Over categories. Each comes after the one that it backs off to."""

    backoff: Ints
    lent: Floats  # the weight of that one
    first: Ints  # [distributions + 1]: where the categories that it has seen start
    category: Ints
    own: Floats  # their probabilities without the part from the backoff
    whole: Floats  # and with it
    stop: Floats


class ElementaryTree(NamedTuple):
    template: Template
    tag: str
    category: int
    probability: float  # given its category
    # For each site, the distribution of its first filler, and that of any further ones.
    sites: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Grammar:
    is_dependency: bool
    trees: list[ElementaryTree]
    distributions: Distributions
    start: int  # the distribution of the top tree

    @property
    def num_categories(self) -> int:
        return 1 + max(tree.category for tree in self.trees)


def _contexts(template: Template, tag: str) -> Iterator[tuple[int, list[_Context], list[_Context]]]:
    """For each site: descriptions for its first filler and for further ones, the vaguest first."""
    left = {part.site for part in template.around_anchor()[0]}
    nodes = [template]
    for node in nodes:
        nodes += [child for child in node.children if child.kind == INNER]
        roles = ["", *(child.role or child.label or tag for child in node.children), ""]
        label = node.label or tag
        for place, child in enumerate(node.children, 1):
            side = child.site in left
            if child.kind == SUBSTITUTION:
                yield child.site, _chain((child.role,), (side, label), (tag, node.role)), []
            elif child.kind == ADJUNCTION:
                inner, outer = (roles[place + 1], roles[place - 1])[:: 1 if side else -1]
                first, further = (
                    _chain(
                        (None,),
                        (side, label),
                        (inner, bool(outer), is_first),
                        (tag, node.role),
                        (outer,),
                    )
                    for is_first in (True, False)
                )
                yield child.site, first, further


def _chain(*details: _Context) -> list[_Context]:
    return [sum(details[: length + 1], ()) for length in range(len(details))]


def estimate(derivations: Sequence[Sequence[Use]]) -> tuple[Grammar, dict[Use, int]]:
    """The grammar, and the number of the tree of each use."""
    uses = [use for derivation in derivations for use in derivation]
    numbers: dict[tuple[Template, str], int] = {}
    tree_of = {
        use: numbers.setdefault((use.template, use.anchor.tag), len(numbers)) for use in uses
    }
    categories: dict[tuple[str, str], int] = {}
    category_of = [
        categories.setdefault((t.role or tag, tag), len(categories)) for t, tag in numbers
    ]
    contexts = [sorted(_contexts(*key), key=lambda found: found[0]) for key in numbers]

    seen = Counter[tuple[int, int, bool, int]]()
    for use in uses:
        for site, fillers in enumerate(use.fillers):
            outcomes = [category_of[tree_of[filler]] for filler in fillers]
            outcomes += [_STOP] * bool(contexts[tree_of[use]][site][2])
            seen.update((tree_of[use], site, n > 0, outcome) for n, outcome in enumerate(outcomes))
    table = _Table()
    for (tree, site, is_further, outcome), count in seen.items():
        table.add(
            contexts[tree][site][2] if is_further else contexts[tree][site][1], outcome, count
        )
    for derivation in derivations:
        table.add([()], category_of[tree_of[derivation[0]]], 1)

    counts = np.bincount(list(tree_of.values()))
    shares = counts / np.bincount(category_of, counts)[category_of]
    trees = [
        ElementaryTree(
            *key,
            category_of[number],
            float(shares[number]),
            tuple(
                (table.find(first), table.find(further)) for _, first, further in contexts[number]
            ),
        )
        for key, number in numbers.items()
    ]
    return Grammar(uses[0].is_dependency, trees, table.smoothed(), table.find([()])), tree_of


class _Table:
    def __init__(self) -> None:
        self._numbers: dict[_Context, int] = {}
        self._backoff: list[int] = []
        self._counts: dict[int, Counter[int]] = defaultdict(Counter)

    def add(self, chain: list[_Context], outcome: int, count: int) -> None:
        vaguer = NO_DISTRIBUTION
        for context in chain:
            if context not in self._numbers:
                self._numbers[context] = len(self._backoff)
                self._backoff.append(vaguer)
            vaguer = self._numbers[context]
            self._counts[vaguer][outcome] += count

    def find(self, chain: list[_Context]) -> int:
        """The distribution of the most exact description that was ever met."""
        known = [self._numbers[context] for context in chain if context in self._numbers]
        return known[-1] if known else NO_DISTRIBUTION

    def smoothed(self) -> Distributions:
        lents: list[float] = []
        owns: list[dict[int, float]] = []
        wholes: list[dict[int, float]] = []
        stops: list[float] = []
        for number, backoff in enumerate(self._backoff):
            counts, is_last = self._counts[number], backoff == NO_DISTRIBUTION
            spare = 0.0 if is_last else _DIVERSITY_WEIGHT * len(counts)
            total = counts.total() + spare
            lents.append(lent := spare / total)
            owns.append({outcome: n / total for outcome, n in counts.items() if outcome != _STOP})
            wholes.append(
                {o: p + (lent and lent * wholes[backoff][o]) for o, p in owns[-1].items()}
            )
            stops.append(counts[_STOP] / total + (lent and lent * stops[backoff]))
        return Distributions(
            np.array(self._backoff),
            np.array(lents),
            offsets_of(list(map(len, owns))),
            np.array([category for own in owns for category in own], np.int64),
            np.array([share for own in owns for share in own.values()]),
            np.array([share for whole in wholes for share in whole.values()]),
            np.array(stops),
        )
