"""A raw text, with all that the sources, the word list and the user say of it."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fst.support.arrays import Floats, shares_of
from fst.support.files import InputError, Paths
from fst.support.settings import Progress
from grammars.parser.examples import Examples
from grammars.parser.parser import MOST_CLASSES, relations_among
from grammars.parser.tagger import as_rows
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.files import read_dependencies, skipping
from grammars.treebanks.segmentation import hard_to_split
from grammars.treebanks.sentences import Sentences, read_unparsed
from grammars.treebanks.tagsets import UPOS
from transfer.core.lexicons.lexicon import Lexicon, LexiconSource
from transfer.core.runs import folder
from transfer.tagging.answers import (
    Answers,
    by_spelling,
    read_answers,
    spelling_of,
    without_marks,
)
from transfer.tagging.glossary import Glossary, TagEvidence
from transfer.tagging.induction import Inducer
from transfer.tagging.profile import Profile, tag_bigrams
from transfer.tagging.word_list import WordLinks, entries_of, link_words

_LATER_TAG = 1 / 3  # of each further tag in a cell, against the one before it


@dataclass
class RawText:
    sources: list[list[DependencyTree]]
    profile: Profile
    links: WordLinks
    glossary: Glossary
    sentences: list[DependencyTree]
    answers: Answers
    whole_words: list[str]

    @classmethod
    def read(
        cls,
        source: Paths,
        text: Sentences,
        lexicon: LexiconSource,
        tags: Paths | None,
        trees: Paths | None,
        *,
        tokenize: bool,
        encoding: str | None,
        skip_bad: bool,
        warnings: list[str],
        progress: Progress,
    ) -> RawText:
        progress("reading", 0, 1)
        sources = read_dependencies(each_source(source), encoding, skip_bad, warnings)
        pooled, tag_set = [tree for own in sources for tree in own], _tag_set(sources)
        words = Lexicon(lexicon, encoding=encoding)
        warnings += words.fit(pooled)
        answers = read_answers(tags, trees, tag_set, encoding, warnings)
        entries = entries_of(words, pooled)
        said = [row.form for tree in answers.trees for row in tree.word_rows]
        # The answers count only for later texts: this one's words must stay as they were asked about.
        listed = [word for entry in entries for word in entry.target]
        whole = hard_to_split(listed) if tokenize else None
        with skipping(skip_bad, warnings) as skipped:
            unparsed = read_unparsed(text, encoding, warnings, tokenize=whole, skipped=skipped)
        sentences = list(map(without_marks, unparsed))
        bare = Examples.of(sentences, (), ()).words
        if not any(map(str.isalpha, "".join(bare.types))):
            raise InputError(
                "the text has no words with letters", sentences[0].path if sentences else None
            )
        progress("reading the word list", 0, 1)
        profile = Profile(pooled, tag_set)
        links = link_words(entries, profile)
        glossary = Glossary.build(links, profile, bare.by_key[0])
        whole = hard_to_split([*listed, *answers.tags, *said, *(() if tokenize else bare.types)])
        return cls(sources, profile, links, glossary, sentences, answers, whole)

    @property
    def tag_set(self) -> Sequence[str]:
        return self.profile.tag_set

    @cached_property
    def relation_set(self) -> list[str]:
        """The source's subtypes are its own language's, so only the user's are kept."""
        rows = (row for own in self.sources for tree in own for row in tree.word_rows)
        plain = {
            name.partition(":")[0].replace("ROOT", "root") for name in {row.deprel for row in rows}
        }
        return relations_among(
            plain | {row.deprel for tree in self.answers.trees for row in tree.word_rows}
        )

    @cached_property
    def bare(self) -> Examples:
        """The text with nothing known."""
        return Examples.bare(Examples.of(self.sentences, (), ()).words)

    @cached_property
    def known(self) -> Examples:
        """The text with the user's trees in it, and after it those of their trees that it lacks."""
        if not self.answers.trees:
            return self.bare
        others = Examples.of(self.answers.trees, self.tag_set, self.relation_set)
        number = {tree: len(self.sentences) + n for n, tree in enumerate(self.answers.trees)}
        chosen = [n if tree is None else number[tree] for n, tree in enumerate(self.answer_to)]
        chosen += sorted(set(number.values()) - set(chosen))
        return Examples.joined([self.bare, others]).picked(np.array(chosen))

    @cached_property
    def answer_to(self) -> list[DependencyTree | None]:
        """The user's tree for each sentence. Several trees of one sentence go to its copies in turn."""
        waiting, found = by_spelling(self.answers.trees), list[DependencyTree | None]()
        for trees in (waiting.get(spelling_of(sentence), []) for sentence in self.sentences):
            found.append(trees.pop(0) if len(trees) > 1 else trees[0] if trees else None)
        return found

    @cached_property
    def stated(self) -> dict[str, Floats]:
        """The distribution over tags of each word that the user has listed."""
        rows = {}
        for key, tags in self.answers.tags.items():
            rows[key] = np.zeros(len(self.tag_set))
            rows[key][list(map(self.tag_set.index, tags))] = shares_of(
                _LATER_TAG ** np.arange(len(tags))
            )
        return rows

    @cached_property
    def evidence(self) -> TagEvidence:
        """For the keys of `known`."""
        return self.glossary.look_up(self.known.words.by_key[0])

    def evidence_for(self, some: Examples) -> TagEvidence:
        """For the keys of a part of `known`."""
        place = {key: n for n, key in enumerate(self.known.words.by_key[0])}
        return self.evidence.picked([place[key] for key in some.words.by_key[0]])

    def inducer(self, some: Examples) -> Inducer:
        return Inducer(some.words, self.evidence_for(some), self.profile)

    def bigrams_of(self, treebanks: Sequence[Examples]) -> Floats:
        each = [tag_bigrams(own.words, as_rows(own.tags, len(self.tag_set))) for own in treebanks]
        return np.asarray(np.mean(each, axis=0))


def each_source(source: Paths) -> list[Paths]:
    """A run folder stands for its treebank."""
    return list(
        map(folder.treebank_of, [source] if isinstance(source, str | os.PathLike) else source)
    )


def _tag_set(sources: list[list[DependencyTree]]) -> list[str]:
    """The universal tags, and any others that a source has beside them."""
    others: set[str] = set()
    for trees in sources:
        tags = Counter(row.upos for tree in trees for row in tree.word_rows)
        if 2 * sum(tags[tag] for tag in UPOS) <= tags.total():
            cause = f"its UPOS column has tags such as {tags.most_common(1)[0][0]!r}"
            raise InputError(
                f"{cause}, but those of Universal Dependencies are needed", trees[0].path
            )
        others |= tags.keys() - {"_", *UPOS}
        if len(others) > MOST_CLASSES:
            raise InputError(
                f"it has over {MOST_CLASSES} different tags, which is the limit", trees[0].path
            )
    return [*UPOS, *sorted(others)]
