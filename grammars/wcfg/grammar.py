"""The one grammar type."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fst.arrays import Bools, Floats, Ints, offsets_of, owners_of
from fst.files import InputError
from grammars.wcfg import inside
from grammars.wcfg.chart import EMPTY, FIRST_TERMINAL, Rules
from grammars.wcfg.sampling import sample_derivations
from grammars.wcfg.workspace import rules_of

_Built = TypeVar("_Built")


@dataclass(frozen=True, eq=False, repr=False)
class WCFG:
    """A weighted context-free grammar in flat arrays. A tree weighs the product of its rules.

    Every stored rule has two symbols, either of which may be empty. Longer rules are split with
    helper nonterminals, which never show in a tree. The fields are not public.
    """

    terminals: Sequence[str]
    labels: Sequence[str]
    label_ids: Ints  # [nonterminals]
    is_helper: Bools  # [nonterminals]
    first_rule: Ints  # [nonterminals + 1]
    left: Ints  # [rules], in the symbol coding of `chart`
    right: Ints
    log_weights: Floats
    start: int
    spans: Ints | None = None  # in an intersection, the two states of each triple

    def __repr__(self) -> str:
        return f"<WCFG: {self.num_nonterminals} nonterminals, {len(self.left)} binary rules>"

    @classmethod
    def from_nltk(cls, grammar: Any) -> WCFG:
        """From an `nltk.CFG`, whose rules get weight 1, or an `nltk.PCFG`."""
        from grammars.wcfg.nltk_objects import from_nltk

        return from_nltk(grammar)

    def to_nltk(self) -> Any:
        """An `nltk.PCFG`. NLTK insists on probabilities, so `normalize` first."""
        from grammars.wcfg.nltk_objects import to_nltk

        return to_nltk(self)

    @property
    def num_nonterminals(self) -> int:
        return len(self.first_rule) - 1

    @cached_property
    def heads(self) -> Ints:
        """Each rule's left-hand side."""
        return owners_of(self.first_rule)

    @cached_property
    def is_recursive(self) -> bool:
        order = inside.bottom_up_order(self.first_rule, self.left, self.right)
        return len(order) < self.num_nonterminals

    @cached_property
    def kernel_rules(self) -> Rules:
        return rules_of(self)

    @cached_property
    def log_inside(self) -> Floats:
        return inside.log_inside(self)

    def label(self, nonterminal: int) -> str:
        return self.labels[int(self.label_ids[nonterminal])]

    def triples(self) -> list[tuple[int, str, int]]:
        """In an intersection, (entry state, symbol, exit state) for each nonterminal and word."""
        spans = [] if self.spans is None else self.spans.tolist()
        first_word = len(self.labels) - len(self.terminals) - 1
        return [
            (entry, self.label(symbol), exit_state)
            for symbol, (entry, exit_state) in enumerate(spans)
            if not self.is_helper[symbol] or self.label_ids[symbol] >= first_word
        ]

    def log_total(self) -> float:
        """Natural log of the summed weight of all trees; -inf when there are none."""
        return float(self.log_inside[self.start])

    def normalize(self) -> WCFG:
        """The PCFG that gives each tree its share of the total. Rules of no weight are left out."""
        self._require_trees("normalise")
        # Index -1 picks the 0 that stands for terminals and EMPTY.
        below = np.append(self.log_inside, 0.0)
        weights = self.log_weights + below[np.maximum(self.left, -1)]
        weights += below[np.maximum(self.right, -1)]
        kept = weights > -np.inf
        heads = self.heads[kept]
        return replace(
            self,
            first_rule=offsets_of(np.bincount(heads, minlength=self.num_nonterminals)),
            left=self.left[kept],
            right=self.right[kept],
            log_weights=weights[kept] - self.log_inside[heads],
        )

    def sample(self, count: int = 1, seed: int | None = None) -> list[Any]:
        """Independent `nltk.Tree`s, each drawn with its share of the total weight."""
        from grammars.wcfg.nltk_objects import tree_of

        self._require_trees("sample")
        derivations = sample_derivations(self, count, np.random.default_rng(seed))
        return [tree_of(self, derivation) for derivation in derivations]

    def fold(
        self,
        derivation: Ints,
        make_node: Callable[[int, list[_Built]], _Built],
        make_leaf: Callable[[int], _Built],
    ) -> _Built:
        """Build a tree from rules in preorder, calling `make_node` for all but the helpers."""
        heads = self.heads[derivation]
        steps = (heads, self.is_helper[heads], self.left[derivation], self.right[derivation])
        finished: list[list[_Built]] = []
        for head, helper, *symbols in zip(*(part[::-1].tolist() for part in steps), strict=True):
            children: list[_Built] = []
            for symbol in symbols:
                if symbol >= 0:
                    children += finished.pop()
                elif symbol != EMPTY:
                    children.append(make_leaf(FIRST_TERMINAL - symbol))
            finished.append(children if helper else [make_node(head, children)])
        return finished[0][0]

    def _require_trees(self, action: str) -> None:
        if self.log_total() == -math.inf:
            raise InputError(f"cannot {action} a grammar that has no tree of positive weight")
