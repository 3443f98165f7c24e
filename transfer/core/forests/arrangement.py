"""Applying the rules to one node: which orders its children may take, and at what parameters."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

from grammars.treebanks.tree import HEAD, Node
from transfer.core.forests.parameters import ELSEWHERE, ChoiceIndex
from transfer.core.forests.shapes import Listed, Permuted, Shape
from transfer.core.rules.conditions import Scene
from transfer.core.rules.statements import POSITIONS, FreeRule, OrderRule, PlaceRule, RuleSet

NO_CELL = -1
_Pairs = set[tuple[int, int]]


@dataclass(frozen=True)
class Arrangement:
    shape: Shape
    cells: tuple[int, ...]  # for each feature of the shape
    rule: str | None = None
    past_window: bool = False
    places: tuple[str, ...] = ()  # the `place` rules that apply


@dataclass(frozen=True)
class _Blocks:
    """The runs of children that move as one."""

    sizes: tuple[int, ...]
    of_child: list[int]
    names: dict[int, str]  # of those that may move


def arrange(node: Node, rules: RuleSet, index: ChoiceIndex, scene: Scene) -> Arrangement:
    rule = rules.rule_for(node, scene) if len(node.children) > 1 else None
    if rule is None:
        return _unmoved(node, None)
    ordered: _Pairs = set()
    joined: _Pairs = set()
    for keep in rules.keeps:
        if keep.applies_to(node, scene):
            (joined if keep.joined else ordered).update(keep.pairs(node.children, scene))
    if isinstance(rule, OrderRule):
        return _by_order(rule, rule.order_of(node, scene) or 0, ordered, joined, index)
    placed = {
        own: child for own in rules.places if (child := own.child_of(node, scene)) is not None
    }
    blocks = _blocks(node, rule, joined, scene)
    if any(rule is own.alone for own in placed):
        moving = {blocks.of_child[child] for child in placed.values()}
        staying = [child for child, block in enumerate(blocks.of_child) if block not in moving]
        ordered.update(combinations(staying, 2))
    return _by_free(node, rule, blocks, ordered, placed, index)


def _unmoved(node: Node, rule: str | None) -> Arrangement:
    return Arrangement(Listed((tuple(range(len(node.children))),)), (NO_CELL,), rule)


def _by_order(
    rule: OrderRule, source: int, ordered: _Pairs, joined: _Pairs, index: ChoiceIndex
) -> Arrangement:
    named = tuple(tuple(pattern.text for pattern in order) for order in rule.orders)
    choice = index.choice(rule, named, named)
    orders, cells = [], []
    for target, patterns in enumerate(rule.orders):
        unplaced = dict(enumerate(rule.orders[source]))
        order = []
        for pattern in patterns:
            order.append(next(child for child, own in unplaced.items() if own == pattern))
            del unplaced[order[-1]]
        if all(order.index(a) < order.index(b) for a, b in ordered) and all(
            order.index(a) + 1 == order.index(b) for a, b in joined
        ):
            orders.append(tuple(order))
            cells.append(choice.cell(source, target))
    return Arrangement(Listed(tuple(orders)), tuple(cells), rule.name)


def _blocks(node: Node, rule: FreeRule, joined: _Pairs, scene: Scene) -> _Blocks:
    blocks: list[list[Node]] = []
    block_of = []
    for position, child in enumerate(node.children):
        if (position - 1, position) not in joined:
            blocks.append([])
        blocks[-1].append(child)
        block_of.append(len(blocks) - 1)
    names = {i: name for i, block in enumerate(blocks) if (name := _block_name(block, rule, scene))}
    return _Blocks(tuple(map(len, blocks)), block_of, names)


def _by_free(
    node: Node,
    rule: FreeRule,
    blocks: _Blocks,
    ordered: _Pairs,
    placed: dict[PlaceRule, int],
    index: ChoiceIndex,
) -> Arrangement:
    names, block_of = blocks.names, blocks.of_child
    if len(names) < 2:
        return _unmoved(node, rule.name)
    head = next((block_of[i] for i, child in enumerate(node.children) if child.role == HEAD), None)
    movable = _within_window(list(names), head, rule.window)

    precedences = {(block_of[a], block_of[b]) for a, b in ordered if block_of[a] != block_of[b]}
    precedences = {pair for pair in precedences if not set(pair).isdisjoint(movable)}
    count = len(movable)
    cells = [NO_CELL] * count**2
    for (i, first), (j, second) in combinations(enumerate(movable), 2):
        pair = names[first], names[second]
        if pair[0] == pair[1]:
            precedences.add((first, second))
            continue
        orders = tuple(sorted([pair, pair[::-1]]))
        choice = index.choice(rule, orders, orders)
        source = orders.index(pair)
        cells[i * count + j] = choice.cell(source, source)
        cells[j * count + i] = choice.cell(source, 1 - source)
    watched, ranked = {}, list(names)
    for own, child in placed.items():
        # Places are counted among all that the rule names, also those past the window.
        block, place = block_of[child], ranked[POSITIONS[own.position]]
        if block in movable and place in movable:
            watched[own.name] = movable.index(block), movable.index(place)
            outcomes = (ELSEWHERE, (own.position,))
            choice = index.choice(own, outcomes, outcomes)
            cells += [choice.cell(block == place, target) for target in range(2)]
    shape = Permuted(blocks.sizes, tuple(movable), frozenset(precedences), tuple(watched.values()))
    return Arrangement(shape, tuple(cells), rule.name, count < len(names), tuple(watched))


def _block_name(block: list[Node], rule: FreeRule, scene: Scene) -> str | None:
    """Joined children move as their head does, or else as the first of them that may move."""
    leaders = [child for child in block if child.role == HEAD] or block
    return next(filter(None, (rule.name_for(child, scene) for child in leaders)), None)


def _within_window(movable: list[int], head: int | None, window: int) -> list[int]:
    """Those nearest the head, or the middle if there is none; the left one wins a tie."""
    if head is None:
        centre = (len(movable) - 1) / 2
    else:
        centre = sum(block < head for block in movable) - (0 if head in movable else 0.5)
    nearest = sorted(range(len(movable)), key=lambda rank: abs(rank - centre))[:window]
    return [movable[rank] for rank in sorted(nearest)]
