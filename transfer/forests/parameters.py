"""The transfer model's parameters: one cell for each source order and target order of a choice."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fst.arrays import Bools, Floats, Ints, offsets_of, owners_of
from transfer.rules.statements import FreeRule, OrderRule

Order = tuple[str, ...]


@dataclass(frozen=True)
class Choice:
    """The orders of an `order` rule, or the two orders of one pair of names under a `free` rule."""

    rule: OrderRule | FreeRule
    orders: tuple[Order, ...]
    first_cell: int

    def table(self, values: Floats) -> Floats:
        """This choice's part of a column of cells, by source order and then target order."""
        size = len(self.orders)
        return values[self.first_cell : self.first_cell + size**2].reshape(size, size)

    def cell(self, source: int, target: int) -> int:
        return self.first_cell + source * len(self.orders) + target


class ChoiceIndex:
    """Numbers the choices as the trees bring them up."""

    def __init__(self) -> None:
        self.choices: dict[tuple[str, tuple[Order, ...]], Choice] = {}
        self._cells = 0

    def choice(self, rule: OrderRule | FreeRule, orders: tuple[Order, ...]) -> Choice:
        if (rule.name, orders) not in self.choices:
            self.choices[rule.name, orders] = Choice(rule, orders, self._cells)
            self._cells += len(orders) ** 2
        return self.choices[rule.name, orders]


class Parameters:
    """The cells of all choices, as columns."""

    def __init__(self, choices: list[Choice]) -> None:
        self.choices = choices
        sizes = np.array([len(choice.orders) for choice in choices], np.int64)
        first_cells = offsets_of(sizes**2)
        self.choice_of: Ints = owners_of(first_cells)
        within = np.arange(first_cells[-1]) - first_cells[self.choice_of]
        source, target = np.divmod(within, sizes[self.choice_of])
        first_order = offsets_of(sizes)[self.choice_of]
        # Orders are numbered across choices, so that cells can be grouped by either.
        self.source_order: Ints = first_order + source
        self.target_order: Ints = first_order + target
        self.num_orders = int(sizes.sum())
        self.is_kept: Bools = source == target

    def __len__(self) -> int:
        return len(self.choice_of)

    @cached_property
    def prior(self) -> Floats:
        kept = np.array([choice.rule.prior.kept for choice in self.choices])
        changed = np.array([choice.rule.prior.changed for choice in self.choices])
        return np.where(self.is_kept, kept[self.choice_of], changed[self.choice_of])
