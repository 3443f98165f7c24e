"""What a learner is told of the target language."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fst.acceptor import Acceptor
from fst.generation import generate
from fst.support.arrays import Ints
from grammars.treebanks.tree import Tree

_SAMPLED_TOKENS = 400_000
_FEWEST_EFFECTIVE_SENTENCES = 100


@dataclass(frozen=True)
class Target:
    lm: Acceptor
    order: int
    sentences: list[list[str]] | None = None  # None when only a model was given
    trees: Sequence[Tree] = ()  # a few of the target's own, whole or partial

    @cached_property
    def sample(self) -> tuple[Ints, Ints] | None:
        """Labels and offsets of sentences drawn from the model; None if it is no probability model.

        The target's n-grams are counted in these, so that any kind of automaton serves.
        """
        labels, offsets, effective = generate(self.lm, _SAMPLED_TOKENS, np.random.default_rng(0))
        return (labels, offsets) if effective >= _FEWEST_EFFECTIVE_SENTENCES else None
