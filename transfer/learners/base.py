"""What a run asks of a learner."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fst.arrays import Floats, Ints
from fst.automaton import Automaton
from fst.ngrams.trie import NgramTrie, TrieLayout, Vocabulary
from grammars.wcfg.sampling import Draws, ForestSampler
from transfer.forests.corpus import Forests


@dataclass(frozen=True)
class Sweep:
    """One target tree for each source tree, and how often they use each parameter cell."""

    draws: Draws
    counts: Floats


class Learner(ABC):
    def __init__(self, forests: Forests, rng: np.random.Generator, jobs: int | None) -> None:
        self.forests = forests
        self.rng = rng
        self.sampler = ForestSampler(forests.grammar, forests.roots, jobs)

    @abstractmethod
    def sweep(self) -> Sweep:
        """Sample all trees and update the model."""

    def sample(self) -> Sweep:
        """A sweep whose trees are written out."""
        return self.sweep()

    @abstractmethod
    def weights(self) -> Floats:
        """The present estimate of each cell."""

    def _draw(self, automaton: Automaton, cell_log_weights: Floats) -> Sweep:
        draws = self.sampler.draw(automaton, self.forests.log_weights(cell_log_weights), self.rng)
        return Sweep(draws, self.forests.count_cells(draws))


def reachable_ngrams(sampler: ForestSampler, vocabulary: Vocabulary, order: int) -> NgramTrie:
    """Every n-gram that occurs in some tree of some forest, and each history's sentence end.

    With the shorter n-grams as its states, an automaton's intersection shows which words can
    follow each of them.
    """
    trie = NgramTrie(vocabulary)
    for length in range(1, order):
        every_node = np.ones(len(trie), bool)
        nodes, labels = sampler.reached_arcs(
            TrieLayout(trie, every_node).automaton(np.zeros(len(trie)))
        )
        longest = nodes >= trie.level(length).start
        ending: Ints = np.arange(len(trie))[trie.level(length)]
        ending = ending[trie.token[ending] != vocabulary.end]
        trie.grow(
            np.append(nodes[longest], ending),
            np.append(labels[longest], np.full(len(ending), vocabulary.end)),
        )
    return trie
