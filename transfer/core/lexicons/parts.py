"""One file, dict or transducer of a lexicon: loading it, and finding which way round it goes."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fst.acceptor import canonical
from fst.openfst.containers import read_member
from fst.support.files import InputError, WrongTypeError, decode
from fst.transducers import WordTransducer, as_binary
from transfer.core.lexicons.columns import NOTHING
from transfer.core.lexicons.listing import Listing
from transfer.core.lexicons.table import WordTable, read_listings, table_of

# A run's copy of a file begins with this line if it is not to be read in the likeliest way.
_AFTER_FIRST = re.compile(r"(?<=\w)\s*[,;(].*")  # further alternatives, or a remark
_CHOSEN = "# tbt reads this "
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']([\w-]+)""")


@dataclass(frozen=True)
class Part:
    name: str
    content: bytes
    lookup: WordTable | WordTransducer
    listings: tuple[Listing, ...] = ()  # the ways to read it, while that is still open
    literal: bool = False

    @property
    def suffix(self) -> str:
        return ".tsv" if isinstance(self.lookup, WordTable) else ".fst"

    def fitted(self, words: set[str]) -> Part:
        """Read in the way that knows far more of these words, if there is one."""
        known = [
            len({canonical(_AFTER_FIRST.sub("", row.source)).lower() for row in own.rows} & words)
            for own in self.listings
        ]
        if not known or max(known) <= 2 * known[0]:
            return replace(self, listings=())
        assert isinstance(self.lookup, WordTable)
        best = self.listings[known.index(max(known))]
        figures = f"knows {max(known):,} of the source's words, and else {known[0]:,}"
        if best.is_declared:
            note = (
                f"{self.name}: it seems to be reversed: {best.name} it {figures}; check its header"
            )
            table = replace(self.lookup, notes=(*self.lookup.notes, note))
            return replace(self, lookup=table, listings=())
        table = table_of(best, self.name, literal=self.literal)
        note = (
            f"{self.name}: it seems to be reversed or in another language: {best.name} it {figures}"
        )
        content = f"{_CHOSEN}{best.name}\n".encode() + self.content
        return Part(self.name, content, replace(table, notes=(note, *table.notes)))


def locate(source: Any) -> Any:
    """A pack's name always means the pack; write `./levantine` for a file called so."""
    packs = {path.stem: path for path in Path(__file__).with_name("packs").glob("*.tsv")}
    return packs.get(source, source) if isinstance(source, str) else source


def load_part(source: Any, encoding: str | None, literal: bool) -> Part:
    if isinstance(source, Mapping):
        return _from_text("a dict", _as_table(source), "the lexicon", literal)
    is_file = isinstance(source, str | os.PathLike)
    if not is_file and not hasattr(source, "write_to_string"):
        raise WrongTypeError.of("lexicon", "a file, a dict or a pynini.Fst", source)
    name = os.path.abspath(source) if is_file else "a transducer"
    data = read_member(source) if is_file else source.write_to_string()
    if (binary := as_binary(data, name, encoding)) is None:
        declared = _DECLARED_ENCODING.match(data)
        text = decode(data, source, encoding or (declared[1].decode() if declared else None))
        return _from_text(name, text, source, literal)
    try:
        return Part(name, binary, WordTransducer.from_bytes(binary))
    except InputError as error:
        raise InputError(error.cause, name) from None


def _from_text(name: str, text: str, path: Any, literal: bool) -> Part:
    first, _, rest = text.partition("\n")
    is_chosen = first.startswith(_CHOSEN)
    listings = read_listings(f"\n{rest}" if is_chosen else text, path, literal=literal)
    if is_chosen:
        listings = [own for own in listings if first == _CHOSEN + own.name] or listings
    table = table_of(listings[0], path, literal=literal)
    return Part(name, text.encode(), table, () if literal else tuple(listings), literal)


def _as_table(entries: Mapping[Any, Any]) -> str:
    """Each word has a translation, a list of them, or a dict of them with their weights."""
    lines = ["word\ttarget\tweight\n"]
    for word, given in entries.items():
        listed = [given] if isinstance(given, str) or not isinstance(given, Collection) else given
        for target in listed:
            sides = word, NOTHING if target == "" else target
            if not all(isinstance(s, str) and re.fullmatch("[^\t\n\r]+", s) for s in sides):
                raise WrongTypeError.of(
                    "an entry of the lexicon", "words on both sides", {word: given}
                )
            cells = (re.sub(r"([,;/(\[])", r"\\\1", side).replace('"', '""') for side in sides)
            weight = listed[target] if isinstance(listed, Mapping) else 1
            lines.append('"{}"\t"{}"\t{}\n'.format(*cells, weight))
    return "".join(lines)
