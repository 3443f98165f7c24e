"""The one grammar type."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from fst.arrays import Bools, Floats, Ints, offsets_of, owners_of, sum_by
from fst.files import InputError, StrPath, write_file
from grammars.wcfg import components, inside
from grammars.wcfg.best import best_derivations
from grammars.wcfg.chart import EMPTY, FIRST_TERMINAL, Rules
from grammars.wcfg.expectation import expected_rule_counts
from grammars.wcfg.sampling import sample_derivations
from grammars.wcfg.workspace import SharedLeaves, rules_of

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
    origin: tuple[WCFG, Ints] | None = None  # and the grammar and rule (or -1) behind each rule
    notes: tuple[str, ...] = ()  # what was assumed in reading it

    def __repr__(self) -> str:
        return f"<WCFG: {self.num_nonterminals} nonterminals, {len(self.left)} binary rules>"

    @classmethod
    def from_nltk(cls, grammar: Any) -> WCFG:
        """From an `nltk.CFG`, whose rules get weight 1, or an `nltk.PCFG`."""
        from grammars.wcfg.nltk_objects import from_nltk

        return from_nltk(grammar)

    def to_nltk(self) -> Any:
        """An `nltk.PCFG`, or a `CFG` if all weights are 1. For other weights, `normalize` first."""
        from grammars.wcfg.nltk_objects import to_nltk

        return to_nltk(self)

    def save(self, path: StrPath) -> None:
        """Write the grammar as NLTK's text, which `grammars.load` reads."""
        from grammars.wcfg.text import format_grammar

        write_file(path, format_grammar(self))

    @property
    def num_nonterminals(self) -> int:
        return len(self.first_rule) - 1

    @cached_property
    def heads(self) -> Ints:
        """Each rule's left-hand side."""
        return owners_of(self.first_rule)

    @cached_property
    def is_recursive(self) -> bool:
        return len(self._components.cycles) > 0

    @cached_property
    def _components(self) -> components.Components:
        return components.all_components(self)

    @cached_property
    def heights(self) -> Ints:
        """Each nonterminal's place in bottom-up order."""
        return np.argsort(self._components.order)

    @cached_property
    def useful(self) -> tuple[components.Graph, components.Components]:
        return components.useful_components(self)

    @cached_property
    def kernel_rules(self) -> Rules:
        return rules_of(self)

    @cached_property
    def sharing_rules(self) -> Rules:
        """For totals and samples, which do not need a triple for each leaf."""
        if self.is_recursive:
            return self.kernel_rules
        return SharedLeaves(self).apply(self.kernel_rules, self.log_weights)

    @cached_property
    def log_inside(self) -> Floats:
        return inside.log_inside(self)

    def label(self, nonterminal: int) -> str:
        return self.labels[int(self.label_ids[nonterminal])]

    def name_among(self, nonterminals: Ints) -> str:
        """A label that the user will know, for a message."""
        return self.label(nonterminals[np.argmin(self.is_helper[nonterminals])])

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
        """Natural log of the summed weight of all trees; -inf when there are none.

        Raises `InputError` if the sum diverges.
        """
        return float(self.log_inside[self.start])

    def log_shares(self) -> Floats:
        """Each rule's share of the weight of its head's trees; -inf for one that is in no tree."""
        self._require_trees()
        # Index -1 picks the 0 that stands for terminals and EMPTY.
        below = np.append(self.log_inside, 0.0)
        shares = (
            self.log_weights + below[np.maximum(self.left, -1)] + below[np.maximum(self.right, -1)]
        )
        return np.asarray(shares - np.where(below > -np.inf, below, np.inf)[self.heads])

    def normalize(self) -> WCFG:
        """The PCFG that gives each tree its share of the total. Rules in no tree are left out."""
        shares = self.log_shares()
        kept = shares > -np.inf
        return replace(
            self,
            first_rule=offsets_of(np.bincount(self.heads[kept], minlength=self.num_nonterminals)),
            left=self.left[kept],
            right=self.right[kept],
            log_weights=shares[kept],
            origin=self.origin and (self.origin[0], self.origin[1][kept]),
        )

    def expected_counts(self) -> dict[str, float]:
        """How often each rule, such as `"NP -> Det 'owl'"`, is used in a tree drawn by weight.

        For an intersection these are the rules of the grammar that was intersected.
        """
        from grammars.wcfg.productions import nonterminal_names, productions_of
        from grammars.wcfg.text import format_rule

        counts, grammar = self._rule_counts, self
        while grammar.origin is not None:
            grammar, rules = grammar.origin
            counts = sum_by(rules[rules >= 0], counts[rules >= 0], len(grammar.left))
        by_name: dict[str, float] = {}
        for rule, production in productions_of(grammar, nonterminal_names(grammar)):
            if counts[rule]:
                name = format_rule(production)
                by_name[name] = by_name.get(name, 0.0) + float(counts[rule])
        return by_name

    def entropy(self) -> float:
        """Of the distribution over derivations, in nats."""
        used = self._rule_counts > 0
        return max(0.0, -float(self._rule_counts[used] @ self.log_shares()[used]))

    @cached_property
    def _rule_counts(self) -> Floats:
        return expected_rule_counts(self)

    def best(self, count: int = 1) -> list[tuple[Any, float]]:
        """The heaviest derivations, each as an `nltk.Tree` and the natural log of its weight.

        There are fewer if the grammar has fewer. Ties come in a fixed order. Under an automaton
        with several paths for a sentence, a tree comes once for each sequence of states.
        """
        from grammars.wcfg.nltk_objects import tree_of

        found = islice(best_derivations(self), count)
        return [(tree_of(self, derivation), log_weight) for derivation, log_weight in found]

    def sample(self, count: int = 1, seed: int | None = None) -> list[Any]:
        """Independent `nltk.Tree`s, each drawn with its share of the total weight."""
        from grammars.wcfg.nltk_objects import tree_of

        self._require_trees()
        grammar, derivations = self._draw(count, np.random.default_rng(seed))
        return [tree_of(grammar, derivation) for derivation in derivations]

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[WCFG, list[Ints]]:
        """Derivations, and the grammar whose rules they list."""
        return self, sample_derivations(self, count, rng)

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

    def _require_trees(self) -> None:
        if self.log_total() == -math.inf:
            raise InputError("the grammar has no tree of positive weight")
