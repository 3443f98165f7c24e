"""The forests of a whole treebank, as one grammar with a root for each tree."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from fst.arrays import Floats, Ints, offsets_of
from grammars.treebanks.tree import Node, Token, Tree
from grammars.wcfg.builder import HELPER_LABEL
from grammars.wcfg.chart import EMPTY, FIRST_TERMINAL
from grammars.wcfg.grammar import WCFG
from grammars.wcfg.sampling import Draws
from transfer.forests.arrangement import NO_CELL, Arrangement, arrange
from transfer.forests.parameters import ChoiceIndex, Parameters
from transfer.forests.shapes import Listed, Shape, Template
from transfer.rules.statements import RuleSet

_LEAF = Arrangement(Listed(((0,),)), (NO_CELL,))


@dataclass
class _Instances:
    """The nodes that share a shape, as rows."""

    template: Template
    tops: list[int] = field(default_factory=list)
    first_rules: list[int] = field(default_factory=list)
    children: list[list[int]] = field(default_factory=list)
    cells: list[tuple[int, ...]] = field(default_factory=list)


class Forests:
    """Built once. A rule's log weight is the sum of those of the parameter cells it points at."""

    def __init__(
        self, trees: Sequence[Tree], rules: RuleSet, symbol_of: Callable[[Token], str]
    ) -> None:
        """`symbol_of` gives what an automaton reads at a leaf."""
        self.trees = trees
        self.rule_matches: Counter[str] = Counter()
        self.nodes_past_window = 0
        self.rules, self._symbol_of = rules, symbol_of
        self._choices = ChoiceIndex()
        self._arrangements: dict[tuple[object, ...], Arrangement] = {}
        self._instances: dict[tuple[Shape, bool], _Instances] = {}
        self._terminals: dict[str, int] = {}
        self._node_of: dict[int, Node] = {}
        self._num_nonterminals = self._num_rules = 0
        self.roots: Ints = np.array([self._add_tree(tree) for tree in trees])
        self.parameters = Parameters(list(self._choices.choices.values()))
        self.grammar, self._features = self._assemble()
        self._instances.clear()

    def log_weights(self, cell_log_weights: Floats) -> Floats:
        return np.asarray(self._features @ cell_log_weights)

    def count_cells(self, draws: Draws) -> Floats:
        return np.asarray(self._features.T @ np.bincount(draws.rules, minlength=self._num_rules))

    def expect_cells(self, draws: Draws) -> Floats:
        return np.asarray(self._features.T @ draws.expected_rules)

    def forest(self, index: int, cell_log_weights: Floats) -> WCFG:
        """One tree's forest under the given parameters."""
        log_weights = self.log_weights(cell_log_weights)
        return replace(self.grammar, start=int(self.roots[index]), log_weights=log_weights)

    def target_tree(self, index: int, derivation: Ints) -> Tree:
        """The tree that a derivation stands for; with an empty one, the source tree's order."""
        source = self.trees[index]
        if not len(derivation):
            return source.rearranged(source.root)

        def make_node(symbol: int, children: list[Node]) -> Node:
            node = self._node_of[symbol]
            return node if node.token else Node(node.label, node.role, children, None, node.lifted)

        return source.rearranged(self.grammar.fold(derivation, make_node, lambda _: source.root))

    def _add_tree(self, tree: Tree) -> int:
        opening = [tree.root]
        while len(opening[-1].children) == 1:
            opening += opening[-1].children
        top_of: dict[Node, int] = {}
        for node in reversed(list(tree.root.walk())):
            if node.token is None:
                arrangement, children = self._arrange(node), [top_of[c] for c in node.children]
            elif node.token.silent:
                arrangement, children = _LEAF, [EMPTY]
            else:
                symbol = self._symbol_of(node.token)
                terminal = self._terminals.setdefault(symbol, len(self._terminals))
                arrangement, children = _LEAF, [FIRST_TERMINAL - terminal]
            top_of[node] = self._add_node(node, arrangement, children, node is opening[-1])
        return top_of[tree.root]

    def _arrange(self, node: Node) -> Arrangement:
        seen = node.label, *((child.role, child.label, child.lifted) for child in node.children)
        if seen not in self._arrangements:
            self._arrangements[seen] = arrange(node, self.rules, self._choices)
        arrangement = self._arrangements[seen]
        self.nodes_past_window += arrangement.past_window
        if arrangement.rule is not None:
            self.rule_matches[arrangement.rule] += 1
        return arrangement

    def _add_node(
        self, node: Node, arrangement: Arrangement, children: list[int], opens: bool
    ) -> int:
        instances = self._instances.get((arrangement.shape, opens))
        if instances is None:
            instances = self._instances[arrangement.shape, opens] = _Instances(
                arrangement.shape.template(opens)
            )
        top = self._num_nonterminals
        self._node_of[top] = node
        instances.tops.append(top)
        instances.first_rules.append(self._num_rules)
        instances.children.append(children)
        instances.cells.append(arrangement.cells)
        self._num_nonterminals += instances.template.grammar.num_nonterminals
        self._num_rules += len(instances.template.grammar.left)
        return top

    def _assemble(self) -> tuple[WCFG, sparse.csr_array]:
        """Copy each template into place for all of its nodes at once."""
        heads, left, right = (np.empty(self._num_rules, np.int32) for _ in range(3))
        feature_rules, feature_cells = [], []
        for instances in self._instances.values():
            template, small = instances.template, instances.template.grammar
            tops = np.array(instances.tops)[:, None]
            places = np.array(instances.first_rules)[:, None] + np.arange(len(small.left))
            # Laid out so that the template's symbols index it, the negative ones from the end.
            symbols = np.hstack(
                [
                    tops + np.arange(small.num_nonterminals),
                    np.array(instances.children)[:, ::-1],
                    np.full_like(tops, EMPTY),
                ]
            )
            heads[places] = symbols[:, small.heads]
            left[places], right[places] = symbols[:, small.left], symbols[:, small.right]
            cells = np.array(instances.cells)[:, template.features]
            feature_rules.append(places[:, template.feature_rules][cells != NO_CELL])
            feature_cells.append(cells[cells != NO_CELL])
        rows, columns = np.concatenate(feature_rules), np.concatenate(feature_cells)
        features = sparse.csr_array(
            (np.ones(len(rows)), (rows, columns)), shape=(self._num_rules, len(self.parameters))
        )
        node_labels = [node.label for node in self._node_of.values()]
        labels = {label: i for i, label in enumerate(dict.fromkeys([HELPER_LABEL, *node_labels]))}
        label_ids = np.zeros(self._num_nonterminals, np.int32)
        is_helper = np.ones(self._num_nonterminals, bool)
        label_ids[list(self._node_of)] = [labels[label] for label in node_labels]
        is_helper[list(self._node_of)] = False
        grammar = WCFG(
            terminals=tuple(self._terminals),
            labels=tuple(labels),
            label_ids=label_ids,
            is_helper=is_helper,
            first_rule=offsets_of(np.bincount(heads)),
            left=left,
            right=right,
            log_weights=np.zeros(self._num_rules),
            start=int(self.roots[0]),
        )
        return grammar, features
