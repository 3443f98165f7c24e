"""A parser for the target's words, from its guessed tags, the transferred trees and the user's own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fst.support.arrays import Floats, Ints, shares_of
from fst.support.settings import Progress, no_progress
from grammars.parser import labeller
from grammars.parser.arcs import ArcFeatures
from grammars.parser.examples import UNKNOWN, Examples, schedules
from grammars.parser.labeller import Labeller
from grammars.parser.parser import LEAST_WORDS, Parser, Parses, train_on_tags
from grammars.parser.tagger import Tagger, as_rows
from grammars.treebanks.dependencies import DependencyTree
from transfer.models.parser import parse_all, with_stated
from transfer.tagging.glossary import as_hints
from transfer.tagging.text import RawText

_TAGGER_PASSES = 4
_RELATIVE_PASSES, _RELATIVE_DAMPING = 2, 100.0
_TUNING_PASSES, _TUNING_WORDS, _TUNING_DAMPING, _TUNING_DROPOUT = 4, 5000, 20.0, 0.1


@dataclass(frozen=True)
class Trainer:
    raw: RawText
    transferred: Examples  # of all sources, end to end
    lengths: Sequence[Ints]  # of each source's sentences
    arcs: ArcFeatures  # trained on those alone
    confusion: Floats
    seed: int

    @classmethod
    def start(
        cls, raw: RawText, treebanks: Sequence[Sequence[DependencyTree]], shares: Floats, seed: int
    ) -> Trainer:
        """The transferred trees are learned with the mistakes that the tagger expects of itself.

        Their words are learned too if they are a close relative's, and so nearly all translated.
        """
        pieces = [Examples.of(own, raw.tag_set, raw.relation_set).in_pieces() for own in treebanks]
        transferred, lengths = Examples.joined(pieces), [each.lengths for each in pieces]
        size, rng = shares.shape[1], np.random.default_rng(seed)
        confusion = shares_of(shares.T @ as_rows(shares.argmax(axis=1), size) + np.eye(size))
        # The last row is for a word with no tag.
        confusion = np.vstack([confusion, shares.mean(axis=0)])
        untrained = ArcFeatures.untrained(len(transferred.words))
        arcs, _ = train_on_tags(untrained, transferred, lengths, rng, confusion)
        trainer = cls(raw, transferred, lengths, arcs, confusion, seed)
        if not raw.glossary.cognates.are_related:
            return trainer
        steps = schedules(lengths, _RELATIVE_PASSES, 0, rng)
        passes = ((trainer._varied(transferred, rng), schedule) for schedule in steps)
        return replace(trainer, arcs=arcs.with_words().trained(passes, _RELATIVE_DAMPING)[0])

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


def with_heads(known: Examples) -> Ints:
    """The sentences in which some head is known."""
    return np.unique(known.words.sentence_of[known.heads != UNKNOWN])
