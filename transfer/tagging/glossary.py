"""What the word list and the source say of any target word's tag, before its context is seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from rapidfuzz import distance, process
from scipy.special import expit

from fst.support.archive import Arrays
from fst.support.arrays import Floats, Ints, log_of, shares_of, sum_by, sum_rows_by
from grammars.parser.features import Words, word_key
from transfer.tagging.cognates import Cognates, nearest
from transfer.tagging.profile import Profile, folded
from transfer.tagging.spelling import Spelling
from transfer.tagging.word_list import WordLinks

ROUTES = ("listed", "inflected", "respelt")
# The strength of a piece of evidence is the chance that it is about the word at all.
_ONE_ENTRY = 0.95
_IN_PHRASE = 0.4  # against an entry of single words
_FOLDED = 0.7  # where only accents or the like differ
_INFLECTED = 0.7
_RESPELT = 0.9
_FIRM = 0.3  # with less, a word hardly counts as listed
_NEIGHBOURS = 8
# Log odds that two words are forms of one: for each letter in common, and in a common start or end;
# for each letter that only the word has, and only the entry; and to begin with.
_PER_COMMON, _PER_ADDED, _PER_MISSING, _UNRELATED = 0.65, -0.45, -0.9, -4.5
_FREQUENCY_SLACK = 10.0  # a word may be this much commoner than its translations, without doubt
_HINT_TRUST, _HINT_POWER = 0.8, 0.7


@dataclass(frozen=True)
class TagEvidence:
    by_route: Floats  # [routes, words, tags]; the sum over tags is the strength
    rates: Floats  # how frequent each word would be, by its translations

    def picked(self, words: list[int]) -> TagEvidence:
        return TagEvidence(self.by_route[:, words], self.rates[words])

    def combined(self, counts: Ints | None = None) -> Floats:
        """[words, tags]. With the words' `counts`, what cannot explain so many uses is trusted less.

        A particle that happens to be spelt like a rare noun is thus not taken for one.
        """
        listed, inflected, respelt = self.by_route
        if counts is not None:
            expected = _FREQUENCY_SLACK * self.rates * counts.sum() + 3
            listed = listed * np.sqrt(np.minimum(1, expected / counts))[:, None]
            inflected = inflected * np.minimum(1, (0.002 * counts.sum() + 2) / counts)[:, None]
        lacks = [1 - route.sum(axis=1, keepdims=True) for route in (listed, inflected, respelt)]
        weaker = shares_of(inflected + respelt) * (1 - lacks[1] * lacks[2])
        return np.asarray(listed + lacks[0] * weaker)


@dataclass(frozen=True)
class Glossary:
    listed: list[str]  # target words
    listed_tags: Floats  # [listed, tags], summing to the strength
    listed_rates: Floats
    cognates: Cognates
    source_tags: Floats  # [the cognates' sources, tags]

    @classmethod
    def build(cls, links: WordLinks, profile: Profile, text: Sequence[str]) -> Self:
        """`text` has the keys of the text's words, commonest first."""
        numbers = {word: n for n, word in enumerate(dict.fromkeys(links.targets))}
        target, size = np.array([numbers[word] for word in links.targets], np.int64), len(numbers)
        is_whole, uses = links.is_whole(), links.uses + 0.5
        sure = (links.weights * np.where(is_whole, 1, _IN_PHRASE**0.5)) ** 2
        tags = shares_of(sum_rows_by(target, (sure * np.sqrt(uses))[:, None] * links.tags, size))
        strengths = 1 - np.exp(sum_by(target, np.log1p(-_ONE_ENTRY * sure), size))
        rates = sum_by(target, sure * uses, size) / len(profile.trees.words)
        pairs = [(word_key(links.sources[n]), links.targets[n]) for n in np.flatnonzero(is_whole)]
        # A list may have source words that the treebank lacks, and they may have been borrowed too.
        spelt = {
            word_key(word): word for word in reversed([*profile.trees.words.types, *links.sources])
        }
        sources = sorted(key for key in spelt if any(map(str.isalpha, key)))
        source_tags, source_uses = profile.describe([spelt[key] for key in sources])
        unlisted = [word for word in text if word not in numbers and any(map(str.isalpha, word))]
        cognates = Cognates.learn(sources, source_uses + 0.5, list(dict.fromkeys(pairs)), unlisted)
        return cls(
            list(numbers),
            _as_stored(tags * strengths[:, None]),
            rates,
            cognates,
            _as_stored(source_tags),
        )

    @cached_property
    def _by_folding(self) -> tuple[dict[str, int], Floats, Floats]:
        numbers: dict[str, int] = {}
        groups = np.array(
            [numbers.setdefault(folded(w), len(numbers)) for w in self.listed], np.int64
        )
        tags = sum_rows_by(groups, self.listed_tags, len(numbers))
        tags /= np.maximum(1, tags.sum(axis=1, keepdims=True))
        return numbers, tags, sum_by(groups, self.listed_rates, len(numbers))

    def look_up(self, keys: Sequence[str]) -> TagEvidence:
        by_route, rates = (
            np.zeros((len(ROUTES), len(keys), self.source_tags.shape[1])),
            np.zeros(len(keys)),
        )
        exact = {word: n for n, word in enumerate(self.listed) if self.listed_tags[n].sum() > _FIRM}
        foldings, folded_tags, folded_rates = self._by_folding
        for index, key in enumerate(keys):
            if key in exact:
                by_route[0, index], rates[index] = (
                    self.listed_tags[exact[key]],
                    self.listed_rates[exact[key]],
                )
            elif (number := foldings.get(folded(key))) is not None:
                by_route[0, index], rates[index] = (
                    _FOLDED * folded_tags[number],
                    folded_rates[number],
                )
        lettered = [n for n, key in enumerate(keys) if any(map(str.isalpha, key))]
        words = [keys[n] for n in lettered]
        by_route[1, lettered] = _INFLECTED * self._as_inflected(words)
        candidates, chances = self.cognates.match(words)
        by_route[2, lettered] = _RESPELT * np.einsum(
            "wc,wct->wt", chances, self.source_tags[candidates]
        )
        return TagEvidence(by_route / np.maximum(1, by_route.sum(axis=2, keepdims=True)), rates)

    def _as_inflected(self, keys: Sequence[str]) -> Floats:
        """The tags of listed words that may be other forms of each."""
        foldings, tags, _ = self._by_folding
        known = [word for word, n in foldings.items() if tags[n].sum() > _FIRM / 2]
        words = list(map(folded, keys))
        near = nearest(words, known, _NEIGHBOURS)
        ours, theirs = (
            [w for w in words for _ in range(near.shape[1])],
            [known[n] for n in near.ravel()],
        )
        common, start, end = (
            process.cpdist(ours, theirs, scorer=measure.similarity, dtype=np.float64)
            for measure in (distance.LCSseq, distance.Prefix, distance.Postfix)
        )
        log_odds = (
            _UNRELATED
            + _PER_COMMON * (common + np.maximum(start, 0.9 * end))
            + _PER_ADDED * (np.array(list(map(len, ours))) - common)
            + _PER_MISSING * (np.array(list(map(len, theirs))) - common)
        )
        rows = tags[[foldings[word] for word in known]][near]
        found = np.einsum("wc,wct->wt", expit(log_odds).reshape(near.shape), rows)
        return np.asarray(shares_of(found) * -np.expm1(-found.sum(axis=1, keepdims=True)))

    def hints(self, words: Words) -> Floats:
        """[words, tags]: log weights for a tagger."""
        keys, key_of = words.by_key
        return as_hints(self.look_up(keys))[key_of]

    def stored(self) -> tuple[dict[str, Any], Arrays]:
        cognates = self.cognates
        content = {
            "listed": self.listed,
            "sources": cognates.sources,
            "letter_pairs": cognates.letter_pairs,
            "shares": [cognates.share, cognates.listed_share],
            "contexts": cognates.spelling.contexts,
            "chunks": cognates.spelling.chunks,
        }
        return content, {
            "listed_tags": self.listed_tags.astype(np.float16),
            "listed_rates": self.listed_rates,
            "source_tags": self.source_tags.astype(np.float16),
            "source_weights": cognates.source_weights,
            "spelling": cognates.spelling.counts.astype(np.float16),
        }

    @classmethod
    def restored(cls, content: dict[str, Any], arrays: Arrays) -> Self:
        wide = {name: array.astype(np.float64) for name, array in arrays.items()}
        spelling = Spelling(content["contexts"], content["chunks"], wide["spelling"])
        if spelling.counts.shape != (len(spelling.contexts) + 1, len(spelling.chunks) + 1):
            raise ValueError("the spelling's counts do not fit its names")
        cognates = Cognates(
            content["sources"],
            wide["source_weights"],
            content["letter_pairs"],
            spelling,
            *content["shares"],
        )
        return cls(
            content["listed"],
            wide["listed_tags"],
            wide["listed_rates"],
            cognates,
            wide["source_tags"],
        )


def as_hints(evidence: TagEvidence) -> Floats:
    """Log weights: the evidence as far as it is trusted, and for the rest all tags alike."""
    trusted = _HINT_TRUST * evidence.combined()
    lifts = trusted * trusted.shape[1] + 1 - trusted.sum(axis=1, keepdims=True)
    return _HINT_POWER * log_of(lifts)


def _as_stored(values: Floats) -> Floats:
    return values.astype(np.float16).astype(np.float64)
