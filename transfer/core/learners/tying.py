"""The prior of `match`: which cells move together.

A cell's log weight is a sum of shared factors, each with a standard normal prior. Text seldom
settles every pair, and the sharing fills the rest in as languages tend to:

- A relation leans to the same side under every rule.
- Dependents keep their distance from the head. Of two on one side, the outer one's side therefore
  decides their order: `case det NOUN` becomes `det NOUN case`, not `det case NOUN`.
- The orders of a `harmony` statement go together.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator

import numpy as np
from scipy import sparse

from fst.support.arrays import Floats
from grammars.treebanks.labels import split_label
from grammars.treebanks.tree import HEAD
from transfer.core.forests.corpus import Forests
from transfer.core.forests.parameters import Choice
from transfer.core.learners.objective import Constants
from transfer.core.rules.statements import FreeRule

_Factors = Iterator[tuple[Hashable, float]]


def factor_matrix(
    forests: Forests, source_counts: Floats, constants: Constants
) -> sparse.csr_array:
    """Cells by factors. `source_counts` has each source order's frequency in its row of cells."""
    tying = _Tying(forests, source_counts, constants)
    columns: dict[Hashable, int] = {}
    entries: dict[tuple[int, int], float] = defaultdict(float)
    for choice in forests.parameters.choices:
        for source in range(len(choice.sources) if choice.rule.prior.fixed is None else 0):
            for target in range(len(choice.targets)):
                for name, value in tying.factors(choice, source, target):
                    if value:
                        column = columns.setdefault(name, len(columns))
                        entries[choice.cell(source, target), column] += value
    places = [[cell for cell, _ in entries], [column for _, column in entries]]
    shape = len(forests.parameters), len(columns)
    return sparse.csr_array(
        (np.array(list(entries.values())), tuple(np.array(places, int))), shape=shape
    )


class _Tying:
    def __init__(self, forests: Forests, source_counts: Floats, constants: Constants) -> None:
        self._constants = constants
        self._harmonies = forests.rules.harmonies
        self._seen = {
            (choice.rule.name, *order): count
            for choice in forests.parameters.choices
            for order, count in zip(
                choice.sources, choice.table(source_counts).sum(axis=1), strict=True
            )
        }

    def factors(self, choice: Choice, source: int, target: int) -> _Factors:
        if not isinstance(choice.rule, FreeRule):
            yield (choice.first_cell, target), self._constants.outcome_spread
            return
        # The two orders of a pair each take half of its log odds.
        half = 0.5 if source == target else -0.5
        for name, value in self._staying(choice.rule.name, *choice.sources[source]):
            yield name, half * value

    def _staying(self, rule: str, first: str, second: str) -> _Factors:
        """The factors in the log odds that `first` stays before `second`."""
        own, across = self._constants.pair_spread, self._constants.across_head
        yield ("pair", rule, *sorted([first, second])), own if first < second else -own
        if HEAD in (first, second) or not any(
            (rule, name, HEAD) in self._seen for name in (first, second)
        ):
            yield from self._leaning(rule, first, second, 1.0)
            return
        first_left, second_left = self._left_share(rule, first), self._left_share(rule, second)
        both_left, both_right = first_left * second_left, (1 - first_left) * (1 - second_left)
        apart = first_left * (1 - second_left)
        total = both_left + both_right + apart
        yield from self._leaning(rule, first, HEAD, (both_left + across * apart) / total)
        yield from self._leaning(rule, HEAD, second, (both_right + across * apart) / total)

    def _leaning(self, rule: str, first: str, second: str, share: float) -> _Factors:
        pair = sorted([first, second])
        bare_pair = sorted(split_label(name.partition("/")[0])[0] for name in pair)
        sign = share if first < second else -share
        yield ("side", rule, *pair), sign * self._constants.side_spread
        bare_first = split_label(first.partition("/")[0])[0]
        if bare_pair[0] != bare_pair[1]:
            yield (
                ("side", *bare_pair),
                (share if bare_first == bare_pair[0] else -share) * self._constants.side_spread,
            )
        for harmony in self._harmonies:
            yield (
                harmony.name,
                share * self._constants.harmony_spread * harmony.direction(first, second),
            )

    def _left_share(self, rule: str, name: str) -> float:
        left, right = self._seen.get((rule, name, HEAD), 0), self._seen.get((rule, HEAD, name), 0)
        return float((left + 0.1) / (left + right + 0.2))
