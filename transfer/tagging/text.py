"""`tbt tag`, and the raw text with all that is known of it, which a bootstrap starts from too."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fst.arrays import Floats, shares_of
from fst.files import InputError, Paths
from fst.settings import Progress, no_progress
from grammars.parser.examples import Examples
from grammars.parser.features import word_key
from grammars.parser.tagger import as_rows
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.segmentation import hard_to_split
from grammars.treebanks.sentences import Sentences, read_unparsed
from grammars.treebanks.tagsets import UPOS
from grammars.treebanks.tree import Tree
from transfer.lexicons.lexicon import Lexicon, LexiconSource
from transfer.models.parser import MOST_CLASSES, read_dependencies, relations_among
from transfer.models.tagged import completed
from transfer.runs import folder
from transfer.tagging.answers import Answers, by_spelling, read_answers, spelling_of, without_marks
from transfer.tagging.glossary import ROUTES, Evidence, Glossary
from transfer.tagging.induction import Inducer
from transfer.tagging.profile import Profile, tag_bigrams
from transfer.tagging.word_list import Links, entries_of, link_words

_COVERED = 0.4  # the strength of evidence at which a word counts as covered
_LEAST_COVERAGE = 0.2
_LEAST_WORDS = 1000
_LATER_TAG = 1 / 3  # of each further tag in a cell, against the one before it


@dataclass
class RawText:
    sources: list[list[DependencyTree]]
    profile: Profile
    links: Links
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
        warnings += words.notes
        answers = read_answers(tags, trees, tag_set, encoding, warnings)
        entries = entries_of(words, pooled)
        said = [row.form for tree in answers.trees for row in tree.word_rows]
        # The answers count only for later texts: this one's words must stay as they were asked about.
        listed = [word for entry in entries for word in entry.target]
        whole = hard_to_split(listed) if tokenize else None
        sentences = list(
            map(without_marks, read_unparsed(text, encoding, warnings, tokenize=whole))
        )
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
        if not (said := by_spelling(self.answers.trees)):
            return self.bare
        others = Examples.of(self.answers.trees, self.tag_set, self.relation_set)
        number = {tree: len(self.sentences) + n for n, tree in enumerate(self.answers.trees)}
        chosen, met = [], Counter[tuple[str, ...]]()
        for index, words in enumerate(map(spelling_of, self.sentences)):
            chosen.append(
                number[said[words][min(met[words], len(said[words]) - 1)]]
                if words in said
                else index
            )
            met[words] += 1
        chosen += sorted(set(number.values()) - set(chosen))
        return Examples.joined([self.bare, others]).picked(np.array(chosen))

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
    def evidence(self) -> Evidence:
        """For the keys of `known`."""
        return self.glossary.look_up(self.known.words.by_key[0])

    def evidence_for(self, some: Examples) -> Evidence:
        """For the keys of a part of `known`."""
        place = {key: n for n, key in enumerate(self.known.words.by_key[0])}
        return self.evidence.picked([place[key] for key in some.words.by_key[0]])

    def inducer(self, some: Examples) -> Inducer:
        return Inducer(some.words, self.evidence_for(some), self.profile)

    def bigrams_of(self, treebanks: Sequence[Examples]) -> Floats:
        each = [tag_bigrams(own.words, as_rows(own.tags, len(self.tag_set))) for own in treebanks]
        return np.asarray(np.mean(each, axis=0))

    def coverage(self, warnings: list[str]) -> dict[str, int]:
        """How many of the text's words each kind of evidence reaches. Each word counts once."""
        keys, key_of = self.bare.words.by_key
        counts = np.bincount(key_of) * [any(map(str.isalpha, key)) for key in keys]
        strengths = self.evidence_for(self.bare).by_route.sum(axis=2)
        left, found = counts, {"words_with_letters": int(counts.sum())}
        for name, strength in zip(ROUTES, strengths, strict=True):
            found[f"words_{name}"] = int(left @ (strength >= _COVERED))
            left = left * (strength < _COVERED)
        found["words_without_evidence"] = int(left.sum())
        said = {
            word_key(row.form) for t in self.answers.trees for row in t.word_rows if row.upos != "_"
        }
        is_answered = np.array([key in said or key in self.stated for key in keys])
        found["words_answered"] = int(counts @ is_answered)
        firm = strengths[[ROUTES.index("listed"), ROUTES.index("respelt")]].max(axis=0) >= _COVERED
        if (share := counts @ (firm | is_answered) / counts.sum()) < _LEAST_COVERAGE:
            warnings.append(
                f"the word list, the source's spellings and your answers cover only {share:.0%} of the "
                f"text's words, which is too little for the tags and parses to mean much; "
                "give a larger --lexicon in the text's own spelling, or --tags for its commonest words"
            )
        first, second = (
            counts @ [key in side for key in keys]
            for side in (set(map(word_key, self.links.sources)), set(self.links.targets))
        )
        if first > 2 * second + _LEAST_COVERAGE / 2 * counts.sum():
            warnings.append(
                "the word list seems reversed: the text has far more of its first column than of its "
                "second, but the source's language must come first"
            )
        if len(self.bare.words) < _LEAST_WORDS:
            warnings.append(
                f"the text has only {len(self.bare.words):,} words, which is too little to learn its "
                "word order from; give some thousands"
            )
        if absent := sorted(set(self.stated) - set(keys)):
            warnings.append(
                f"{len(absent):,} word(s) of --tags are not in the text, such as "
                f"{', '.join(map(repr, absent[:3]))}; they will count in other texts"
            )
        return found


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


def tag(
    source: Paths,
    text: Sentences,
    *,
    lexicon: LexiconSource = None,
    tags: Paths | None = None,
    trees: Paths | None = None,
    transferred: Paths | None = None,
    tokenize: bool = False,
    encoding: str | None = None,
    skip_bad: bool = False,
    warnings: list[str] | None = None,
    progress: Progress | None = None,
) -> list[Tree]:
    """Tag raw text from a word list and a treebank of the list's other language.

    The arguments are those of `tbt tag`. The sentences come back with tags and no heads. If
    `warnings` is a list, they are added to it.
    """
    notes, progress = [] if warnings is None else warnings, progress or no_progress
    raw = RawText.read(
        source,
        text,
        lexicon,
        tags,
        trees,
        tokenize=tokenize,
        encoding=encoding,
        skip_bad=skip_bad,
        warnings=notes,
        progress=progress,
    )
    raw.coverage(notes)
    bigrams = None
    if transferred:
        treebanks = read_dependencies(each_source(transferred), encoding, skip_bad, notes)
        bigrams = raw.bigrams_of([Examples.of(own, raw.tag_set, ()) for own in treebanks])
    progress("tagging", 0, 1)
    shares = raw.inducer(raw.known).induce(raw.known.tags, raw.stated, bigrams)
    found = (raw.tag_set[best] for best in shares.argmax(axis=1))
    return [
        completed(
            replace(
                each,
                rows=[r._replace(upos=next(found)) if r.id.isdigit() else r for r in each.rows],
            )
        )
        for each in raw.sentences
    ]
