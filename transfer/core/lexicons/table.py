"""A dictionary's rows, tidied into a table to look words up in."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

from fst.acceptor import canonical
from fst.support.files import InputError, StrPath
from grammars.treebanks.tree import parse_features
from transfer.core.lexicons.columns import read_columns
from transfer.core.lexicons.dictionaries import read_xml
from transfer.core.lexicons.listing import DictionaryRow, Listing
from transfer.core.lexicons.records import read_json, read_toolbox

# Buckwalter's letters include |, { and }, so these count only beside a space.
_REMARK = re.compile(r"(?<!\\)\([^()]*\)|(?<!\\)\[[^\[\]]*\]|(?<= )\{[^{}]*\}")
_BETWEEN_ALTERNATIVES = re.compile(r"(?<!\\)([,;/،؛、，；]| \| )")
_ESCAPED = re.compile(r"\\([,;/(\[])")
_LONGEST_ALTERNATIVE = 3  # words; past that, a comma is a sentence's own
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|dictionary\b|TEI|lift\b)")
# Comments are not JSON, but its reader can say so better than that of columns.
_JSON = re.compile(r'(?:\s*(?:#|//|/\*|```).*)*+\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')
_TOOLBOX = re.compile(r"^\\(lx|_sh)\s", re.MULTILINE)


@dataclass(frozen=True)
class WordTable:
    key: str  # as in a `Listing`
    entries: dict[tuple[str, str], dict[str, float]]  # by source and tag, "" for any tag
    notes: tuple[str, ...]
    is_ranked: bool = False
    # The rows of each entry that has features or a head in some row.
    detailed: dict[tuple[str, str], list[DictionaryRow]] = field(default_factory=dict)

    def rows_for(self, entry: tuple[str, str], feats: str) -> tuple[list[DictionaryRow], str]:
        """The rows that fit a word with these features best, and the features that decided it.

        A row fits unless the word has another value for one of its features. Those that share the
        most with the word win; if none shares any, rows with no features win.
        """
        if entry not in self.detailed:
            return [
                DictionaryRow(entry[0], t, entry[1], w) for t, w in self.entries[entry].items()
            ], ""
        own, ranked, asked = parse_features(feats), [], set[str]()
        for row in self.detailed[entry]:
            wanted = {k: v.partition(">")[0] for k, v in parse_features(row.feats).items()}
            shared = wanted.keys() & own.keys()
            asked |= shared
            if all({*wanted[key].split(",")} & {*own[key].split(",")} for key in shared):
                ranked.append(((len(shared), not wanted), row))
        best = max((rank for rank, _ in ranked), default=None)
        deciding = "|".join(f"{key}={own[key]}" for key in sorted(asked))
        return [row for rank, row in ranked if rank == best], deciding


def read_listings(text: str, path: StrPath, *, literal: bool = False) -> list[Listing]:
    """The ways to read a dictionary of any known format, the likeliest first."""
    if _XML.match(text):
        return read_xml(text, path)
    if _JSON.match(text):
        return read_json(text, path)
    if _TOOLBOX.search(text):
        return read_toolbox(text, path)
    listing = read_columns(text, path, literal=literal)
    return [listing, listing.swapped()]


def parse_table(text: str, path: StrPath, *, literal: bool = False) -> WordTable:
    return table_of(read_listings(text, path, literal=literal)[0], path, literal=literal)


def table_of(listing: Listing, path: StrPath, *, literal: bool) -> WordTable:
    """If it is `literal`, each cell is one translation, just as it is written."""
    done = Counter[str]()
    rows = listing.rows if literal else [r for row in listing.rows for r in _tidied(row, done)]
    rows = [
        row._replace(source=canonical(row.source), target=canonical(row.target)) for row in rows
    ]
    entries: dict[tuple[str, str], dict[str, float]] = {}
    detailed: dict[tuple[str, str], list[DictionaryRow]]
    detailed = {(row.source, row.tag): [] for row in rows if row.feats or row.head}
    for row in rows:
        targets = entries.setdefault((row.source, row.tag), {})
        targets[row.target] = targets.get(row.target, 0.0) + row.weight
        detailed.get((row.source, row.tag), []).append(row)
    skipped = [f"{count:,} skipped {reason}" for reason, count in listing.skipped.items()]
    if not entries:
        raise InputError("; ".join(["there are no entries in it", *skipped]), path)
    said = [*(f"{count:,} {what}" for what, count in done.items() if count), *skipped]
    notes = list(listing.notes)
    if said or (listing.kind, listing.name) != (Listing.kind, Listing.name):
        how = listing.kind + f" {listing.name}" * (listing.name != Listing.name)
        taken = f"{len(rows):,} translation(s) of {len(entries):,} word(s) were taken"
        notes.append("; ".join([f"{path}: it was read as {how}", taken, *said]))
    return WordTable(listing.key, entries, tuple(notes), listing.is_ranked, detailed)


def _tidied(row: DictionaryRow, done: Counter[str]) -> list[DictionaryRow]:
    """`vos (m.)` is `vos`, and `de, het` is two translations. A backslash makes a mark literal."""
    if row.source.isalnum() and row.target.isalnum():
        return [row]
    sides = list(map(_without_remarks, row[:2]))
    done["had a remark in brackets, which was left out"] += sides != list(row[:2])
    sources, targets = _alternatives(*sides), _alternatives(*sides[::-1])
    if len(sources) > 1 and len(targets) > 1:
        sources, targets = sides[:1], sides[1:]
    done["held several alternatives"] += len(sources) * len(targets) > 1
    return [
        row._replace(source=_ESCAPED.sub(r"\1", source), target=_ESCAPED.sub(r"\1", target))
        for source in sources
        for target in targets
    ]


def _without_remarks(cell: str) -> str:
    rest = _REMARK.sub("", cell)
    return " ".join(rest.split()) if rest != cell and any(map(str.isalpha, rest)) else cell


def _alternatives(cell: str, other_side: str) -> list[str]:
    """A mark that both sides have, as in `km/h`, is part of the word."""
    pieces = _BETWEEN_ALTERNATIVES.split(cell)
    parts = [part.strip() for part in pieces[::2]]
    are_words = all(
        any(map(str.isalpha, part)) and len(part.split()) <= _LONGEST_ALTERNATIVE for part in parts
    )
    is_shared = any(mark in other_side for mark in pieces[1::2])
    return parts if len(parts) > 1 and are_words and not is_shared else [cell]
