"""The unknown-word model: how the words of each tag are spelled."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from fst.support.arrays import Floats

OPENING, SMALL, CAPITAL = range(3)
_LETTERS = 30
_MOST_LETTERS_PAID = 25
_BACKOFF_COUNT = 10.0
_Event = tuple[tuple[str, ...], str]


def case_of(word: str, is_first: bool) -> int:
    return OPENING if is_first else CAPITAL if word[:1] != word[:1].lower() else SMALL


def case_table(tagged: Iterable[tuple[int, int]], tags: int) -> Floats:
    """[cases, tags], from each token's case and tag. The first word's case says nothing."""
    counts = np.full((3, tags), 0.5)
    np.add.at(counts, tuple(np.array(list(tagged)).T), 1)
    return np.vstack([np.ones(tags), counts[1:] / counts[1:].sum(axis=0)])


def _events(word: str) -> list[_Event]:
    """Its kind and length, its last three letters backwards and its first two; each with a context."""
    classes = {unicodedata.category(letter)[0] for letter in word}
    kind = "number" if "N" in classes else "letters" if "L" in classes else "marks"
    events: list[_Event] = [(("kind",), kind), (("length", kind), str(min(len(word), 12)))]
    backwards, start = word[::-1][:3], word[:-3][:2]
    events += [(("end", *backwards[:n]), letter) for n, letter in enumerate(backwards)]
    return events + [(("start", *start[:n]), letter) for n, letter in enumerate(start)]


class WordShapes:
    """Estimated from word types. Each event's distribution backs off to that over all tags."""

    def __init__(self, words: Iterable[tuple[str, int]], tags: int) -> None:
        self._none = np.zeros(tags)
        self._counts: dict[_Event, Floats] = defaultdict(self._none.copy)
        self._totals: dict[tuple[str, ...], Floats] = defaultdict(self._none.copy)
        for word, tag in words:
            for event in _events(word):
                self._counts[event][tag] += 1
                self._totals[event[0]][tag] += 1

    def __call__(self, words: Sequence[str]) -> Floats:
        """[words, tags]. The letters in the middle of a word are all equally likely."""
        found = np.ones((len(words), len(self._none)))
        for row, word in zip(found, words, strict=True):
            row /= float(_LETTERS) ** min(max(0, len(word) - 5), _MOST_LETTERS_PAID)
            for event in _events(word):
                counts = self._counts.get(event, self._none)
                totals = self._totals.get(event[0], self._none)
                overall = (counts.sum() + 1) / (totals.sum() + _LETTERS)
                row *= (counts + _BACKOFF_COUNT * overall) / (totals + _BACKOFF_COUNT)
        return found
