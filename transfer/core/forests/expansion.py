"""From a source tree to its forest: rewrites, then reordering, then the lexicon, at each node."""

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
from transfer.core.rules.rewriting import Fork, Pending, Rewriting
from transfer.core.rules.statements import RuleSet

MOST_VARIANTS = 50_000
_LEAF = Listed(((0,),))
_Steps = Generator[Pending, int, int]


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
        self.supplied: set[int] = set()  # the terminals that only a choice brings in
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
        is_dependency = isinstance(tree, DependencyTree)
        self._rewriting = Rewriting(self._rules.rewrites, nodes, self._parents, is_dependency)
        self._scene = self._rewriting.scene
        self._leader = {node: node for node in nodes}
        self._owners: list[Node] = []
        self.matched: dict[tuple[Node, str], None] = {}  # in this tree; "" stands for any rule
        self._opening = tree.root
        while len(self._opening.children) == 1:
            self._opening = self._opening.children[0]
        root = self._run(
            self._rewriting.start(tree.root), len(nodes) * (1 + len(self._rules.rewrites))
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
            if not token.silent and token.word != self._words[token.position]:
                self.supplied.add(symbol)
            return self._add(node, _LEAF, (NO_CELL,), [symbol], node)
        entry, words = translation
        choice = self.choices.choice(
            LEXICON, ((entry.source,),), tuple((t,) for t in entry.targets), entry.weights
        )
        leaves, symbols = [], set()
        for word in words:
            leaf = changed(node, {"word": word}, self._scene.is_dependency)
            assert leaf.token is not None
            symbols.add(symbol := self.assembly.terminal(self._symbol_of(leaf.token)))
            leaves.append(
                self._add(
                    node,
                    _LEAF,
                    (NO_CELL,),
                    [symbol],
                    leaf,
                )
            )
        self.supplied |= symbols if len(symbols) > 1 else set()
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
        is_source = not self._rewriting.is_built(node)
        self.tally.past_window += arrangement.past_window and is_source
        if arrangement.rule is not None:
            self._count(node, arrangement.rule)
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
