"""What any reader makes of a dictionary file: rows, before they are tidied into a table."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from grammars.treebanks.tagsets import UPOS, UPOS_OF_PENN

_NAMES_OF_TAGS = {
    "ADJ": "a adj adjective adjectif",
    "ADP": "pr prep preposition post postp postposition adposition",
    "ADV": "adv adverb preadv cnjadv",
    "AUX": "aux auxiliary vaux vbser vbhaver vbmod vbdo",
    "CCONJ": "conj conjunction cnjcoo connective",
    "DET": "det determiner art article dem demonstrative predet",
    "INTJ": "ij int intj interj interjection",
    "NOUN": "n noun nf nm subst",
    "NUM": "num numeral number",
    "PART": "part particle prt ptcl",
    "PRON": "pn prn pro pron pronoun rel",
    "PROPN": "np name nprop propn proper",
    "SCONJ": "cnjsub subordinating",
    "VERB": "v vb vi vt verb vblex transitive intransitive",
}
_TAG_BY_NAME = {name: tag for tag, names in _NAMES_OF_TAGS.items() for name in names.split()}


class DictionaryRow(NamedTuple):
    source: str
    target: str  # empty for a deletion
    tag: str = ""
    weight: float = 1.0
    feats: str = ""
    head: int = 0  # which word of the target takes the source's place


@dataclass(frozen=True)
class Listing:
    """One way to read a file. Others have its sides swapped, or another language of glosses."""

    rows: list[DictionaryRow]
    kind: str = "a table"
    name: str = "as it stands"  # tells it from the file's other listings
    key: str = "word"  # "word", "lemma", or "either" for a dictionary's headwords
    notes: tuple[str, ...] = ()
    skipped: Counter[str] = field(default_factory=Counter)  # by reason
    is_declared: bool = False  # a header names its sides, so they are never swapped
    is_ranked: bool = False  # an aligner's: only the likeliest targets of a word are of use

    def swapped(self) -> Listing:
        rows = [DictionaryRow(row.target, row.source, row.tag, row.weight) for row in self.rows]
        return replace(
            self, rows=[row for row in rows if row.source], name="with its sides swapped"
        )


def universal_tag(name: str) -> str:
    """From a universal or Penn tag, or a dictionary's `n.` or `Transitive verb`; else empty."""
    if name.upper() in UPOS:
        return name.upper()
    if name in UPOS_OF_PENN and name[0].isalpha():
        return UPOS_OF_PENN[name]
    words = name.lower().replace(".", " ").split()
    return next((_TAG_BY_NAME[word] for word in words if word in _TAG_BY_NAME), "")
