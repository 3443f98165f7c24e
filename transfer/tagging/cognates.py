"""Target words that are source words in another spelling: names, loans, and a relative's words.

A target word t is either a source word s respelt, or a word of the language's own:

    p(t) = share * sum over s of p(s) p(t | s)  +  (1 - share) * p(t | letter bigrams)

EM learns the spelling and the share from the word list's pairs, and then from the text's words too.
The sum runs over a few candidates for each word: those nearest to it by edit distance.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from rapidfuzz import distance, process

from fst.support.arrays import Floats, Ints, shares_of
from transfer.tagging.profile import folded
from transfer.tagging.spelling import END, Spelling

_CANDIDATES = 12  # by each of the two spellings
_LIST_ROUNDS, _TEXT_ROUNDS = 5, 2
_MOST_LEARNED_FROM = 10_000  # of the text's words, the commonest
_WORDS_AT_ONCE = 2000
_RELATED_SHARE = 0.5  # of the word list's pairs
_LEAST_SHARE = 0.02


def nearest(words: Sequence[str], known: Sequence[str], count: int) -> Ints:
    """[words, count]: those of `known` that have the most letters in common with each, in order."""
    count = min(count, len(known))
    found = np.zeros((len(words), count), np.int64)
    for first in range(0, len(words) if count else 0, _WORDS_AT_ONCE):
        some = words[first : first + _WORDS_AT_ONCE]
        gaps = process.cdist(
            some, known, scorer=distance.Indel.normalized_distance, dtype=np.float32
        )
        found[first : first + len(some)] = np.argpartition(gaps, count - 1, axis=1)[:, :count]
    return found


@dataclass(frozen=True)
class Cognates:
    sources: list[str]
    source_weights: Floats  # p(s)
    letter_pairs: dict[str, int]  # counts in the target's vocabulary
    spelling: Spelling
    share: float = 0.2
    listed_share: float = 0.0  # of the word list's pairs that are respellings

    @property
    def are_related(self) -> bool:
        return self.listed_share >= _RELATED_SHARE

    @classmethod
    def learn(
        cls,
        sources: list[str],
        uses: Floats,
        listed: Sequence[tuple[str, str]],
        text: Sequence[str],
    ) -> Self:
        """`listed` pairs source words with target words; `text` has the unlisted ones, commonest first."""
        givens, targets = [pair[0] for pair in listed], [pair[1] for pair in listed]
        vocabulary = list(dict.fromkeys([*targets, *text]))
        letter_pairs = Counter(a + b for word in vocabulary for a, b in pairwise(END + word + END))
        spelling = Spelling.untrained([*sources, *givens], vocabulary)
        model = cls(sources, shares_of(np.sqrt(uses)), dict(letter_pairs), spelling)
        pairs = spelling.encode(givens, targets, np.tile(np.arange(len(listed)), (2, 1)))
        own, listed_share, weights = model._as_own_words(targets), 0.5, np.zeros(len(listed))
        for _ in range(_LIST_ROUNDS):
            respelt = listed_share * spelling.probabilities(pairs)
            weights = respelt / (respelt + (1 - listed_share) * own)
            spelling, listed_share = (
                spelling.reestimated(pairs, weights),
                weights.sum() / (len(listed) + 1),
            )
        model = replace(model, spelling=spelling, listed_share=float(listed_share))
        text = text[:_MOST_LEARNED_FROM]
        for _ in range(_TEXT_ROUNDS):
            candidates, chances = model.match(text)
            of_text = np.array(
                [candidates.ravel(), np.repeat(np.arange(len(text)), candidates.shape[1])]
            )
            of_list = np.arange(len(listed)) + np.array([[len(sources)], [len(text)]])
            both = spelling.encode(
                [*sources, *givens], [*text, *targets], np.hstack([of_text, of_list])
            )
            spelling = model.spelling.reestimated(both, np.append(chances, weights))
            share = max(_LEAST_SHARE, float(chances.sum() / (len(text) + 1)))
            model = replace(model, spelling=spelling, share=share)
        return model

    @cached_property
    def _spellings(self) -> list[list[str]]:
        return [
            list(map(folded, words))
            for words in (self.sources, self.spelling.respell(self.sources))
        ]

    def match(self, words: Sequence[str]) -> tuple[Ints, Floats]:
        """[words, candidates]: source words by number, and the probability of being each."""
        plain = list(map(folded, words))
        candidates = np.sort(
            np.hstack([nearest(plain, known, _CANDIDATES) for known in self._spellings])
        )
        pairs = np.array(
            [candidates.ravel(), np.repeat(np.arange(len(words)), candidates.shape[1])]
        )
        spelt = self.spelling.probabilities(self.spelling.encode(self.sources, words, pairs))
        joint = self.share * self.source_weights[candidates] * spelt.reshape(candidates.shape)
        joint[:, 1:] *= np.diff(candidates) > 0
        own = (1 - self.share) * self._as_own_words(words)
        return candidates, joint / (joint.sum(axis=1) + own)[:, None]

    def _as_own_words(self, words: Sequence[str]) -> Floats:
        letters: Counter[str] = Counter()
        for pair, count in self.letter_pairs.items():
            letters[pair[0]] += count
        total, chances = letters.total() + 1, np.ones(len(words))
        for index, word in enumerate(words):
            for a, b in pairwise(END + word + END):
                alone = (letters[b] + 1) / total
                chances[index] *= (self.letter_pairs.get(a + b, 0) + alone) / (letters[a] + 1)
        return chances + 1e-300
