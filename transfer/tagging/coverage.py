"""How much of a text the word list and the answers reach, and whether that is enough."""

from __future__ import annotations

import numpy as np

from fst.support.arrays import Ints
from grammars.parser.features import word_key
from transfer.tagging.glossary import ROUTES
from transfer.tagging.text import RawText

_COVERED = 0.4  # the strength of evidence at which a word counts as covered
_LEAST_COVERAGE = 0.2
_LEAST_WORDS = 1000


def count_coverage(raw: RawText, warnings: list[str]) -> dict[str, int]:
    """Each word with letters counts under the first kind of evidence that reaches it."""
    keys, key_of = raw.bare.words.by_key
    counts = np.bincount(key_of) * [any(map(str.isalpha, key)) for key in keys]
    strengths = raw.evidence_for(raw.bare).by_route.sum(axis=2)
    covers = dict(zip(ROUTES, strengths >= _COVERED, strict=True))
    left, found = counts, {"words_with_letters": int(counts.sum())}
    for route, is_covered in covers.items():
        found[f"words_{route}"] = int(left @ is_covered)
        left = left * ~is_covered
    found["words_without_evidence"] = int(left.sum())
    rows = (row for tree in raw.answers.trees for row in tree.word_rows)
    said = {word_key(row.form) for row in rows if row.upos != "_"} | raw.stated.keys()
    is_answered = np.array([key in said for key in keys])
    found["words_answered"] = int(counts @ is_answered)
    # In a small list, some word nearly always looks a little like a given one.
    share = counts @ (covers["listed"] | covers["respelt"] | is_answered) / counts.sum()
    if share < _LEAST_COVERAGE:
        warnings.append(
            f"the word list, the source's spellings and your answers cover only {share:.0%} of the "
            "text's words, which is too little for the tags and parses to mean much; give a larger "
            "--lexicon in the text's own spelling, or --tags for its commonest words"
        )
    _warn_of_misfits(raw, keys, counts, warnings)
    return found


def _warn_of_misfits(raw: RawText, keys: list[str], counts: Ints, warnings: list[str]) -> None:
    columns = set(map(word_key, raw.links.sources)), set(raw.links.targets)
    first, second = (counts @ [key in column for key in keys] for column in columns)
    if first > 2 * second + _LEAST_COVERAGE / 2 * counts.sum():
        warnings.append(
            "the word list seems reversed: the text has far more of its first column than of its "
            "second, but the source's language must come first"
        )
    if len(raw.bare.words) < _LEAST_WORDS:
        warnings.append(
            f"the text has only {len(raw.bare.words):,} word(s), which is too little to learn its "
            "word order from; give some thousands"
        )
    if absent := sorted(raw.stated.keys() - set(keys)):
        warnings.append(
            f"{len(absent):,} word(s) of --tags are not in the text, such as "
            f"{', '.join(map(repr, absent[:3]))}; they will count in other texts"
        )
