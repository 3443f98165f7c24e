"""Putting many copies of a few small grammars together into one."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from fst.support.arrays import offsets_of
from grammars.treebanks.tree import Node
from grammars.wcfg.builder import HELPER_LABEL
from grammars.wcfg.chart import EMPTY, FIRST_TERMINAL
from grammars.wcfg.grammar import WCFG
from transfer.core.forests.arrangement import NO_CELL
from transfer.core.forests.shapes import Shape, ShapeGrammar


@dataclass
class _Copies:
    """The uses of one shape, as rows."""

    template: ShapeGrammar
    tops: list[int] = field(default_factory=list)
    first_rules: list[int] = field(default_factory=list)
    children: list[list[int]] = field(default_factory=list)
    cells: list[tuple[int, ...]] = field(default_factory=list)


class Assembly:
    def __init__(self) -> None:
        self.node_of: dict[int, Node] = {}  # for each nonterminal that is a node of a target tree
        self.tops: list[int] = []
        self._copies: dict[tuple[Shape, bool], _Copies] = {}
        self._terminals: dict[str, int] = {}
        self._num_nonterminals = self._num_rules = 0

    def terminal(self, word: str) -> int:
        return FIRST_TERMINAL - self._terminals.setdefault(word, len(self._terminals))

    def add(
        self,
        shape: Shape,
        cells: tuple[int, ...],
        children: list[int],
        node: Node | None,
        opens: bool = False,
    ) -> int:
        """A nonterminal with this shape over these symbols. With no `node` it is a helper."""
        copies = self._copies.get((shape, opens))
        if copies is None:
            copies = self._copies[shape, opens] = _Copies(shape.template(opens))
        top = self._num_nonterminals
        if node is not None:
            self.node_of[top] = node
        self.tops.append(top)
        copies.tops.append(top)
        copies.first_rules.append(self._num_rules)
        copies.children.append(children)
        copies.cells.append(cells)
        self._num_nonterminals += copies.template.grammar.num_nonterminals
        self._num_rules += len(copies.template.grammar.left)
        return top

    def finish(self, start: int, num_cells: int) -> tuple[WCFG, sparse.csr_array]:
        """The grammar, and how often each rule uses each cell."""
        heads, left, right = (np.empty(self._num_rules, np.int32) for _ in range(3))
        feature_rules, feature_cells = [], []
        for copies in self._copies.values():
            template, small = copies.template, copies.template.grammar
            tops = np.array(copies.tops)[:, None]
            places: Any = np.array(copies.first_rules, np.int32)[:, None] + np.arange(
                len(small.left), dtype=np.int32
            )
            # Laid out so that the template's symbols index it, the negative ones from the end.
            own, below = (
                tops + np.arange(small.num_nonterminals),
                np.array(copies.children, int)[:, ::-1],
            )
            symbols = np.hstack([own, below, np.full_like(tops, EMPTY)])
            heads[places] = symbols[:, small.heads]
            left[places], right[places] = symbols[:, small.left], symbols[:, small.right]
            cells = np.array(copies.cells, np.int32)[:, template.features]
            feature_rules.append(places[:, template.feature_rules][cells != NO_CELL])
            feature_cells.append(cells[cells != NO_CELL])
        entries = np.concatenate(feature_rules), np.concatenate(feature_cells)
        features = sparse.csr_array(
            (np.ones(len(entries[0])), entries), shape=(self._num_rules, num_cells)
        )
        node_labels = [node.label for node in self.node_of.values()]
        labels = {label: i for i, label in enumerate(dict.fromkeys([HELPER_LABEL, *node_labels]))}
        label_ids = np.zeros(self._num_nonterminals, np.int32)
        is_helper = np.ones(self._num_nonterminals, bool)
        label_ids[list(self.node_of)] = [labels[label] for label in node_labels]
        is_helper[list(self.node_of)] = False
        grammar = WCFG(
            terminals=tuple(self._terminals),
            labels=tuple(labels),
            label_ids=label_ids,
            is_helper=is_helper,
            first_rule=offsets_of(np.bincount(heads)),
            left=left,
            right=right,
            log_weights=np.zeros(self._num_rules),
            start=start,
        )
        return grammar, features
