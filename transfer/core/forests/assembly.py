"""Putting many copies of a few small grammars together into one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fst.support.arrays import Ints, offsets_of, ranges
from grammars.treebanks.tree import Node
from grammars.wcfg.builder import HELPER_LABEL
from grammars.wcfg.chart import EMPTY, FIRST_TERMINAL
from grammars.wcfg.grammar import WCFG
from transfer.core.forests.arrangement import NO_CELL
from transfer.core.forests.shapes import ShapeGrammar


class Assembly:
    def __init__(self) -> None:
        self.node_of: dict[int, Node] = {}  # for each nonterminal that is a node of a target tree
        # For each copy: its first nonterminal and its template. Their children and cells, end to end.
        self.tops: list[int] = []
        self._templates: list[ShapeGrammar] = []
        self._children: list[int] = []
        self._cells: list[int] = []
        self._terminals: dict[str, int] = {}
        self._num_nonterminals = 0

    def terminal(self, word: str) -> int:
        return FIRST_TERMINAL - self._terminals.setdefault(word, len(self._terminals))

    def add(
        self,
        template: ShapeGrammar,
        cells: Sequence[int],
        children: Sequence[int],
        node: Node | None,
    ) -> int:
        """A nonterminal with this template over these symbols. With no `node` it is a helper."""
        top = self._num_nonterminals
        if node is not None:
            self.node_of[top] = node
        self.tops.append(top)
        self._templates.append(template)
        self._children += children
        self._cells += cells
        self._num_nonterminals += template.num_nonterminals
        return top

    def finish(self, start: int, num_cells: int) -> tuple[WCFG, sparse.csr_array]:
        """The grammar, and how often each rule uses each cell."""
        numbers = {template: n for n, template in enumerate(dict.fromkeys(self._templates))}
        kinds = np.array([numbers[template] for template in self._templates])
        grammars = [template.grammar for template in numbers]

        def copied(columns: list[Ints]) -> tuple[Ints, Ints]:
            """One column of each template, laid out for all copies; and the copy of each item."""
            offsets = offsets_of(list(map(len, columns)))
            places, owners = ranges(offsets[kinds], offsets[kinds + 1])
            return np.concatenate(columns).astype(np.int32)[places], owners

        def starts(sizes: list[int]) -> Ints:
            return offsets_of(np.array(sizes)[kinds])

        tops, children = np.array(self.tops, np.int32), np.array([*self._children, EMPTY], np.int32)
        first_child = starts([len(grammar.terminals) for grammar in grammars])

        def symbols(columns: list[Ints]) -> Ints:
            own, owners = copied(columns)
            child = np.where(own < EMPTY, first_child[owners] + FIRST_TERMINAL - own, -1)
            return np.where(own >= 0, tops[owners] + own, children[child])

        features, owners = copied([template.features for template in numbers])
        first_cell = starts([template.num_features for template in numbers])
        cells = np.array(self._cells, np.int32)[first_cell[owners] + features]
        first_rule = starts([len(grammar.left) for grammar in grammars])
        rules = first_rule[owners] + copied([template.feature_rules for template in numbers])[0]
        entries = rules[cells != NO_CELL], cells[cells != NO_CELL]
        uses = sparse.csr_array(
            (np.ones(len(entries[0])), entries), shape=(first_rule[-1], num_cells)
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
            first_rule=offsets_of(copied([template.rule_counts for template in numbers])[0]),
            left=symbols([grammar.left for grammar in grammars]),
            right=symbols([grammar.right for grammar in grammars]),
            log_weights=np.zeros(first_rule[-1]),
            start=start,
        )
        return grammar, uses
