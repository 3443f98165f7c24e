"""A parser for the target's words, from its guessed tags, the transferred trees and the user's own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fst.arrays import Floats, Ints, numbered, shares_of
from fst.settings import Progress, no_progress
from grammars.kernels import map_threads
from grammars.parser import labeller
from grammars.parser.arcs import Arcs
from grammars.parser.examples import UNKNOWN, Examples, schedules
from grammars.parser.labeller import Labeller
from grammars.parser.parser import LEAST_WORDS, Parser, Parses, train_on_tags
from grammars.parser.tagger import Tagger, as_rows
from transfer.evaluation.scores import percentage
from transfer.models.parser import parse_all, with_stated
from transfer.tagging.glossary import as_hints
from transfer.tagging.text import RawText

_TAGGER_PASSES = 4
_TUNING_PASSES, _TUNING_WORDS, _TUNING_DAMPING, _TUNING_DROPOUT = 4, 5000, 20.0, 0.1
FOLDS = 5
FEWEST_VALIDATED = 10  # trees
_MOST_VALIDATED_WORDS = 12_000  # of the text besides the answers, in a fold


@dataclass(frozen=True)
class Trainer:
    raw: RawText
    transferred: Examples  # of all sources, end to end
    lengths: Sequence[Ints]  # of each source's sentences
    arcs: Arcs  # trained on those alone
    confusion: Floats
    seed: int

    @classmethod
    def start(
        cls, raw: RawText, treebanks: Sequence[Examples], shares: Floats, seed: int
    ) -> Trainer:
        """The transferred trees are learned with the mistakes that the tagger expects of itself."""
        pieces = [treebank.in_pieces() for treebank in treebanks]
        transferred, lengths = Examples.joined(pieces), [each.lengths for each in pieces]
        size, rng = shares.shape[1], np.random.default_rng(seed)
        confusion = shares_of(shares.T @ as_rows(shares.argmax(axis=1), size) + np.eye(size))
        # The last row is for a word with no tag.
        confusion = np.vstack([confusion, shares.mean(axis=0)])
        untrained = Arcs.untrained(len(transferred.words))
        arcs, _ = train_on_tags(untrained, transferred, lengths, rng, confusion)
        return cls(raw, transferred, lengths, arcs, confusion, seed)

    def train(self, known: Examples, shares: Floats) -> Parser:
        """`known` is a text with the user's trees in it, and `shares` are its words' tags."""
        raw, rng = self.raw, np.random.default_rng([self.seed, 1])
        passes = schedules([known.lengths], _TAGGER_PASSES, LEAST_WORDS, rng)
        tagger = Tagger.train(known.words, shares, passes, rng, self._glossary_hints(known))
        arcs, trees = self.arcs, self.transferred
        templates = list(labeller.TAG_TEMPLATES)
        steps = list(schedules(self.lengths, 1, LEAST_WORDS, rng))
        if len(answered := with_heads(known)):
            own = replace(known, tags=shares.argmax(axis=1)).picked(answered).in_pieces()
            later = list(schedules([own.lengths], _TUNING_PASSES, _TUNING_WORDS, rng))
            # The user's trees come last, so that their conventions have the last word.
            passes_over_own = ((self._varied(own, rng), schedule) for schedule in later)
            arcs, _ = arcs.with_words().trained(passes_over_own, _TUNING_DAMPING)
            steps += [schedule + len(trees.lengths) for schedule in later]
            trees, templates = Examples.joined([trees, own]), [*templates, *labeller.WORD_TEMPLATES]
        mistagged = trees.with_tags_from(self.confusion[trees.tags], rng)
        names = Labeller.train(mistagged, len(raw.relation_set), templates, steps, rng)
        return Parser(raw.tag_set, raw.relation_set, tagger, arcs, names)

    def _varied(self, trees: Examples, rng: np.random.Generator) -> Examples:
        fewer = trees.with_fewer_leaves(_TUNING_DROPOUT, rng)
        return fewer.with_tags_from(self.confusion[fewer.tags], rng)

    def _glossary_hints(self, some: Examples) -> Floats:
        return as_hints(self.raw.evidence_for(some))[some.words.by_key[1]]

    def parse(
        self, parser: Parser, some: Examples, jobs: int | None, progress: Progress = no_progress
    ) -> Parses:
        """Parse a part of the text as the stored model would, but keep what is known of it."""
        hints = with_stated(self._glossary_hints(some), some.words, self.raw.stated)
        return parse_all(parser, some, hints, jobs, progress)

    def cross_validate(self, bigrams: Floats, jobs: int | None) -> dict[str, Any] | None:
        """Scores on the user's trees, each parsed by a tagger and parser that were not told it.

        The transfer is not repeated, so the word order was learned with all of them.
        """
        raw, known = self.raw, self.raw.known
        answered = with_heads(known)
        if len(answered) < FEWEST_VALIDATED:
            return None
        rng = np.random.default_rng([self.seed, 2])
        others = rng.permutation(np.setdiff1d(np.arange(len(known.lengths)), answered))
        others = others[known.lengths[others].cumsum() <= _MOST_VALIDATED_WORDS]
        some = known.picked(np.concatenate([answered, others]))
        # Copies of a sentence share a fold.
        spelt = numbered(map(tuple, some.words.split(some.words.by_key[1])))
        copies = np.flatnonzero(np.isin(spelt, spelt[: len(answered)]))
        folds = rng.permutation(spelt[: len(answered)].max() + 1) % FOLDS
        inducer = raw.inducer(some)

        def score(fold: int) -> Floats:
            held = copies[folds[spelt[copies]] == fold]
            if not len(held):
                return np.zeros((6, 0))
            is_held = np.isin(some.words.sentence_of, held)
            columns = (
                np.where(is_held, UNKNOWN, c) for c in (some.tags, some.heads, some.relations)
            )
            rest = Examples(some.words, *columns)
            parser = self.train(rest, inducer.induce(rest.tags, raw.stated, bigrams))
            return self._count(self.parse(parser, rest.picked(held), 1).trees, some.picked(held))

        tags, tagged, heads, both, attached, labelled = np.hstack(
            map_threads(score, range(FOLDS), jobs)
        )
        return {
            "sentences": len(answered),
            "words": int(attached.sum()),
            "upos": percentage(tags, tagged) if tagged.any() else None,
            "uas": percentage(heads, attached),
            "las": percentage(both, labelled) if labelled.any() else None,
        }

    def _count(self, found: Examples, right: Examples) -> Floats:
        """[6, sentences]: hits and cases of tags, then of heads and of labels without punctuation."""
        raw = self.raw
        is_word = np.where(right.tags == UNKNOWN, found.tags, right.tags) != raw.tag_set.index(
            "PUNCT"
        )
        attached = is_word & (right.heads != UNKNOWN)
        labelled, heads = (
            attached & (right.relations != UNKNOWN),
            attached & (found.heads == right.heads),
        )
        plain = numbered(name.partition(":")[0] for name in raw.relation_set)
        both = heads & labelled & (plain[found.relations] == plain[right.relations])
        rows = found.tags == right.tags, right.tags != UNKNOWN, heads, both, attached, labelled
        return np.add.reduceat(np.array(rows, float), right.words.offsets[:-1], axis=1)


def with_heads(known: Examples) -> Ints:
    """The sentences in which some head is known."""
    return np.unique(known.words.sentence_of[known.heads != UNKNOWN])
