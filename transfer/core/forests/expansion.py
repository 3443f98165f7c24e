"""From a source tree to its forest: rewrites, then reordering, then the lexicon, at each node.

At a node the rewrites are tried in file order, each on what the earlier ones left. A node that a
rewrite built is open to all rewrites but those that led to it. Those only grow, so it all ends.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field

from fst.support.files import InputError
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.tree import Node, Token, Tree
from grammars.wcfg.chart import EMPTY
from transfer.core.forests.arrangement import NO_CELL, Arrangement, arrange
from transfer.core.forests.assembly import Assembly
from transfer.core.forests.parameters import APPLIED, LEXICON, MATCHED, SKIPPED, ChoiceIndex
from transfer.core.forests.shapes import Listed, Options, Shape
from transfer.core.lexicons.lexicon import Entry, Lexicon
from transfer.core.rules.building import changed
from transfer.core.rules.matching import Scene
from transfer.core.rules.statements import Rewrite, RuleSet

MOST_VARIANTS = 50_000
_LEAF = Listed(((0,),))
# A node, the first rewrite still to try at it, and the rewrites that built it.
_Task = tuple[Node, int, frozenset[int]]
_Steps = Generator[_Task, int, int]


@dataclass
class Tally:
    """What the rules met."""

    matches: Counter[str] = field(default_factory=Counter)
    uncovered: Counter[tuple[str, ...]] = field(
        default_factory=Counter
    )  # a label and its children's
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
        self._rules, self._lexicon, self._symbol_of = rules, lexicon, symbol_of
        self._arrangements: dict[tuple[object, ...], Arrangement] = {}
        self._num_groups = 0
        tokens = (
            token for tree in trees if lexicon.parts for token in tree.tokens() if not token.silent
        )
        translations = [found for token in tokens if (found := lexicon.translate(token))]
        self.tally.translated_words = len(translations)
        self._target_words = {target for entry, _ in translations for target in entry.targets}

    def add_tree(self, tree: Tree) -> int:
        """Returns the root of its forest."""
        nodes = list(tree.root.walk())
        self._tree, self._words = tree, ["", *(token.word for token in tree.tokens())]
        self._parents = {child: node for node in nodes for child in node.children}
        self._scene = Scene(isinstance(tree, DependencyTree), self._parents)
        self._built_by: dict[Node, frozenset[int]] = dict.fromkeys(nodes, frozenset())
        self._leader = {node: node for node in nodes}
        self._owners: list[Node] = []
        self.matched: dict[tuple[Node, str], None] = {}  # in this tree; "" stands for any rule
        self._opening = tree.root
        while len(self._opening.children) == 1:
            self._opening = self._opening.children[0]
        root = self._run((tree.root, 0, frozenset()), len(nodes) * (1 + len(self._rules.rewrites)))
        numbers = {node: self._num_groups + index for index, node in enumerate(nodes)}
        self.groups += [numbers[self._leader_of(owner)] for owner in self._owners]
        self._num_groups += len(nodes)
        return root

    def _run(self, first: _Task, ordinary_size: int) -> int:
        """Recursion with its own stack, because trees can be deeper than Python's."""
        done: dict[_Task, int] = {}
        stack = [(first, self._expand(*first))]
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
                stack.append((wanted, self._expand(*wanted)))
            if len(done) > ordinary_size + MOST_VARIANTS:
                cause = (
                    f"the rewrites make over {MOST_VARIANTS:,} variants of its nodes; narrow them"
                )
                raise InputError(cause, self._tree.path, self._tree.line)
        return done[first]

    def _expand(self, node: Node, first_rewrite: int, used: frozenset[int]) -> _Steps:
        for index in range(first_rewrite, len(self._rules.rewrites)):
            rule = self._rules.rewrites[index]
            result = None if index in used else rule.apply(node, self._scene)
            # The top of a tree has to stay one node.
            if result is not None and (len(result) == 1 or node in self._parents):
                return (yield from self._either(node, rule, index, used, result))
        if node.token is not None:
            return self._leaf(node, node.token)
        children = []
        for child in node.children:
            children.append((yield child, 0, self._built_by[child]))
        arrangement = self._arrange(node)
        return self._add(
            node, arrangement.shape, arrangement.cells, children, node, node is self._opening
        )

    def _either(
        self, node: Node, rule: Rewrite, index: int, used: frozenset[int], result: list[Node]
    ) -> _Steps:
        self._count(node, rule.name)
        inside = set(node.walk())
        survivors = self._adopt(node, result, used | {index})
        # What only one of the two outcomes has cannot be sampled apart from the choice.
        for lost in inside - survivors:
            self._leader[self._leader_of(lost)] = self._leader_of(node)
        symbols = [(yield node, index + 1, used)]
        for part in result:
            if part is not node and part in inside:
                symbols.append((yield part, 0, self._built_by[part]))
            else:
                symbols.append((yield part, index + 1, used | {index}))
        choice = self.choices.choice(rule, (MATCHED,), (SKIPPED, APPLIED))
        return self._add(
            node, Options((1, len(result))), (choice.cell(0, 0), choice.cell(0, 1)), symbols, None
        )

    def _adopt(self, node: Node, result: list[Node], used: frozenset[int]) -> set[Node]:
        """Note where the new nodes stand and what built them. Returns the old ones among them."""
        survivors: set[Node] = set()
        stack = [(part, self._parents.get(node)) for part in result]
        while stack:
            part, parent = stack.pop()
            if part is node and parent is not self._parents.get(node):
                # Wrapped in a new node: a copy, so that the rewrite does not meet it afresh.
                assert parent is not None
                part = Node(node.label, node.role, node.children, node.token, node.lifted)
                parent.children = [part if child is node else child for child in parent.children]
            if part in self._built_by:
                survivors.update(part.walk())
                continue
            self._built_by[part], self._leader[part] = used, node
            if parent is not None:
                self._parents[part] = parent
            stack += [(child, part) for child in part.children]
        return survivors

    def _leader_of(self, node: Node) -> Node:
        while self._leader[node] is not node:
            node = self._leader[node]
        return node

    def _leaf(self, node: Node, token: Token) -> int:
        # A word that a rewrite supplied is in the target language already.
        is_open = (
            bool(self._lexicon.parts)
            and not token.silent
            and token.word == self._words[token.position]
        )
        translation = (
            (self._lexicon.translate(token) or self._passing_through(token)) if is_open else None
        )
        if translation is None:
            symbol = EMPTY if token.silent else self.assembly.terminal(self._symbol_of(token))
            return self._add(node, _LEAF, (NO_CELL,), [symbol], node)
        entry, words = translation
        choice = self.choices.choice(
            LEXICON, ((entry.source,),), tuple((t,) for t in entry.targets), entry.weights
        )
        leaves = []
        for word in words:
            leaf = changed(node, {"word": word}, self._scene.is_dependency)
            assert leaf.token is not None
            leaves.append(
                self._add(
                    node,
                    _LEAF,
                    (NO_CELL,),
                    [self.assembly.terminal(self._symbol_of(leaf.token))],
                    leaf,
                )
            )
        cells = tuple(choice.cell(0, target) for target in range(len(words)))
        return self._add(node, Options((1,) * len(words)), cells, leaves, None)

    def _passing_through(self, token: Token) -> tuple[Entry, tuple[str, ...]] | None:
        """An unlisted word needs a cell only if it competes with others as a source of itself."""
        for spelling in (token.word, token.word.lower()):
            if spelling in self._target_words:
                return Entry(spelling, (spelling,), (1.0,)), (token.word,)
        return None

    def _arrange(self, node: Node) -> Arrangement:
        seen = node.label, *((child.role, child.label, child.lifted) for child in node.children)
        if seen not in self._arrangements:
            self._arrangements[seen] = arrange(node, self._rules, self.choices)
        arrangement = self._arrangements[seen]
        is_source = not self._built_by[node]
        self.tally.past_window += arrangement.past_window and is_source
        if arrangement.rule is not None:
            self._count(node, arrangement.rule)
        elif len(node.children) > 1 and is_source and (node, "") not in self.matched:
            self.tally.uncovered[node.label, *(child.role for child in node.children)] += 1
        return arrangement

    def _count(self, node: Node, rule: str) -> None:
        """Once for each source node, however many variants it has."""
        while self._built_by[node]:
            node = self._leader[node]
        if (node, rule) not in self.matched:
            self.matched[node, rule] = self.matched[node, ""] = None
            self.tally.matches[rule] += 1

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
