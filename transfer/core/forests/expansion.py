"""From a source tree to its forest: rewrites, then reordering, then the lexicon, at each node."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field

from fst.support.files import InputError
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.tree import Node, Token, Tree
from transfer.core.forests.arrangement import Arrangement, arrange
from transfer.core.forests.assembly import Assembly
from transfer.core.forests.leaves import Leaves, Setting
from transfer.core.forests.parameters import APPLIED, MATCHED, SKIPPED, ChoiceIndex
from transfer.core.forests.shapes import Options, Shape
from transfer.core.lexicons.lexicon import Lexicon
from transfer.core.lexicons.phrases import Phrases
from transfer.core.rules.rewriting import Fork, Pending, Rewriting
from transfer.core.rules.statements import RuleSet

MOST_VARIANTS = 50_000
_Steps = Generator[Pending, int, int]


@dataclass
class Tally:
    """What the rules met."""

    matches: Counter[str] = field(default_factory=Counter)
    uncovered: Counter[tuple[str, ...]] = field(
        default_factory=Counter
    )  # a label and its children's
    # For each rule, the nodes that it matches, by the number of their tree, from 1.
    trees: dict[str, dict[int, list[Node]]] = field(default_factory=lambda: defaultdict(dict))
    past_window: int = 0
    translated_words: int = 0


class Expander:
    def __init__(
        self,
        trees: Sequence[Tree],
        rules: RuleSet,
        lexicon: Lexicon,
        symbol_of: Callable[[Token], str],
    ) -> None:
        self.assembly, self.choices, self.tally = Assembly(), ChoiceIndex(), Tally()
        # For each nonterminal added, the source node that it is sampled together with.
        self.groups: list[int] = []
        self._rules = rules
        self._owners: list[Node] = []  # of the nonterminals of the tree in hand
        self._arrangements: dict[tuple[object, ...], Arrangement] = {}
        self._num_groups = self._num_trees = 0
        phrases = Phrases(lexicon)
        self._roots = {tree: phrases.joined(tree.root) for tree in trees}
        roots = [self._roots[tree] for tree in trees if lexicon.parts]
        tokens = (token for root in roots for token in root.tokens() if not token.silent)
        translations = [found for token in tokens if (found := lexicon.translate(token))]
        self.tally.translated_words = len(translations)
        targets = {target for entry, _ in translations for target in entry.targets}
        self.leaves = Leaves(self.assembly, self.choices, lexicon, symbol_of, targets)

    def add_tree(self, tree: Tree) -> int:
        """Returns the root of its forest."""
        self._num_trees += 1
        self._tree, self.top = tree, self._roots[tree]
        nodes = list(self.top.walk())
        self._words = {node.token.position: node.token.word for node in nodes if node.token}
        self._parents = {child: node for node in nodes for child in node.children}
        is_dependency = isinstance(tree, DependencyTree)
        self._rewriting = Rewriting(self._rules, nodes, self._parents, is_dependency)
        self._scene = self._rewriting.scene
        self._leader = {node: node for node in nodes}
        self._owners.clear()
        self.matched: dict[tuple[Node, str], None] = {}  # in this tree; "" stands for any rule
        self._opening = self.top
        while len(self._opening.children) == 1:
            self._opening = self._opening.children[0]
        root = self._run(
            self._rewriting.start(self.top), len(nodes) * (1 + len(self._rules.rewrites))
        )
        numbers = {node: self._num_groups + index for index, node in enumerate(nodes)}
        self.groups += [numbers[self._leader_of(owner)] for owner in self._owners]
        self._num_groups += len(nodes)
        return root

    def _run(self, first: Pending, ordinary_size: int) -> int:
        """Recursion with its own stack, because trees can be deeper than Python's."""
        done: dict[Pending, int] = {}
        stack = [(first, self._expand(first))]
        answer: int | None = None
        while stack:
            task, steps = stack[-1]
            try:
                wanted = next(steps) if answer is None else steps.send(answer)
            except StopIteration as finished:
                answer = done[task] = finished.value
                stack.pop()
                continue
            if (answer := done.get(wanted)) is None:
                stack.append((wanted, self._expand(wanted)))
            if len(done) > ordinary_size + MOST_VARIANTS:
                cause = (
                    f"the rewrites make over {MOST_VARIANTS:,} variants of its nodes; narrow them"
                )
                raise InputError(cause, self._tree.path, self._tree.line)
        return done[first]

    def _expand(self, pending: Pending) -> _Steps:
        node = pending.node
        if (fork := self._rewriting.fork(pending, self._leaves_one_top)) is not None:
            return (yield from self._either(node, fork))
        if node.token is not None:
            return self._leaf(node, node.token)
        children = []
        for child in node.children:
            children.append((yield self._rewriting.start(child)))
        arrangement = self._arrange(node)
        return self._add(
            node, arrangement.shape, arrangement.cells, children, node, node is self._opening
        )

    def _leaves_one_top(self, node: Node, result: list[Node]) -> bool:
        return len(result) == 1 or node in self._parents

    def _either(self, node: Node, fork: Fork) -> _Steps:
        self._count(node, fork.rule.name)
        self._leader |= dict.fromkeys(fork.built, node)
        # What only one of the two outcomes has cannot be sampled apart from the choice.
        for lost in fork.lost:
            self._leader[self._leader_of(lost)] = self._leader_of(node)
        symbols = []
        for pending in (fork.skipped, *fork.applied):
            symbols.append((yield pending))
        choice = self.choices.choice(fork.rule, (MATCHED,), (SKIPPED, APPLIED))
        cells = choice.cell(0, 0), choice.cell(0, 1)
        return self._add(node, Options((1, len(fork.applied))), cells, symbols, None)

    def _leader_of(self, node: Node) -> Node:
        while self._leader[node] is not node:
            node = self._leader[node]
        return node

    def _leaf(self, node: Node, token: Token) -> int:
        setting = Setting(self._words, self._scene.is_dependency, node in self._parents)
        before = len(self.assembly.tops)
        symbol = self.leaves.add(node, token, setting)
        self._owners += [node] * (len(self.assembly.tops) - before)
        return symbol

    def _arrange(self, node: Node) -> Arrangement:
        scene = self._scene.under(node) if self._rules.asks else self._scene
        seen = self._rules.signature(node, scene)
        if seen not in self._arrangements:
            self._arrangements[seen] = arrange(node, self._rules, self.choices, scene)
        arrangement = self._arrangements[seen]
        is_source = not self._rewriting.is_built(node)
        self.tally.past_window += arrangement.past_window and is_source
        if arrangement.rule is not None:
            for name in (arrangement.rule, *arrangement.places):
                self._count(node, name)
        elif len(node.children) > 1 and is_source and (node, "") not in self.matched:
            self.tally.uncovered[node.label, *(child.role for child in node.children)] += 1
        return arrangement

    def _count(self, node: Node, rule: str) -> None:
        """Once for each source node, however many variants it has."""
        while self._rewriting.is_built(node):
            node = self._leader[node]
        if (node, rule) not in self.matched:
            self.matched[node, rule] = self.matched[node, ""] = None
            self.tally.matches[rule] += 1
            self.tally.trees[rule].setdefault(self._num_trees, []).append(node)

    def _add(
        self,
        owner: Node,
        shape: Shape,
        cells: tuple[int, ...],
        children: list[int],
        node: Node | None,
        opens: bool = False,
    ) -> int:
        self._owners.append(owner)
        return self.assembly.add(shape, cells, children, node, opens)
