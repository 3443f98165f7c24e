"""Looking a token up in tables and transducers."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fst.acceptor import canonical
from fst.openfst.binary import MAGIC
from fst.support.files import InputError, StrPath, WrongTypeError, decode, read_bytes
from fst.transducers import WordTransducer
from grammars.treebanks.tagsets import UPOS_OF_PENN
from grammars.treebanks.tree import Token
from transfer import defaults
from transfer.core.lexicons.table import WordTable, parse_table

_SMALLEST_WEIGHT = 1e-6
# A file, a dict, a pynini transducer, or several of them.
LexiconSource = StrPath | Any | Sequence[StrPath | Any] | None


@dataclass(frozen=True)
class Entry:
    source: str
    targets: tuple[str, ...]
    weights: tuple[float, ...]


@dataclass(frozen=True)
class Part:
    name: str
    content: bytes
    lookup: WordTable | WordTransducer

    @property
    def suffix(self) -> str:
        return ".tsv" if isinstance(self.lookup, WordTable) else ".fst"


class Lexicon:
    """Of several parts, the first that knows a word translates it."""

    def __init__(
        self,
        sources: LexiconSource = None,
        candidates: int = defaults.CANDIDATES,
        encoding: str | None = None,
    ) -> None:
        listed = (
            sources if isinstance(sources, list | tuple) else [] if sources is None else [sources]
        )
        self.parts = [_load(locate(source), encoding) for source in listed]
        self.notes = [
            n
            for part in self.parts
            if isinstance(part.lookup, WordTable)
            for n in part.lookup.notes
        ]
        self.cut_short: set[str] = set()  # words with more candidates than were taken
        self._candidates = candidates
        self._known: dict[tuple[str, str, str], tuple[Entry, tuple[str, ...]] | None] = {}

    def translate(self, token: Token) -> tuple[Entry, tuple[str, ...]] | None:
        """The token's entry, and its targets with the token's capitalisation."""
        key = token.word, token.lemma, token.tag
        if self.parts and key not in self._known:
            found = (self._look_up(part, token) for part in self.parts)
            self._known[key] = next(filter(None, found), None)
        return self._known.get(key)

    def _look_up(self, part: Part, token: Token) -> tuple[Entry, tuple[str, ...]] | None:
        lookup = part.lookup
        listed = canonical(
            token.lemma if isinstance(lookup, WordTable) and lookup.key == "lemma" else token.word
        )
        for spelling in dict.fromkeys([listed, listed.lower(), listed.capitalize()]):
            if isinstance(lookup, WordTable):
                tags = (token.tag, UPOS_OF_PENN.get(token.tag, ""), "")
                tag = next((tag for tag in tags if (spelling, tag) in lookup.entries), "")
                targets, name = (
                    lookup.entries.get((spelling, tag)),
                    f"{spelling}/{tag}".removesuffix("/" * (not tag)),
                )
            else:
                targets, name = self._transduce(part.name, lookup, spelling, listed), spelling
            if targets:
                weights = tuple(max(weight, _SMALLEST_WEIGHT) for weight in targets.values())
                recased = _recasing(token.word, spelling, targets)
                return Entry(name, tuple(targets), weights), tuple(map(recased, targets))
        return None

    def _transduce(
        self, name: str, transducer: WordTransducer, spelling: str, word: str
    ) -> dict[str, float]:
        """Spelling rules copy what they do not change, and that is not yet an answer."""
        if spelling not in (word, word.lower()):
            return {}
        try:
            outputs = transducer.outputs(spelling, self._candidates + 1)
        except InputError as error:
            raise InputError(error.cause, name) from None
        if len(outputs) > self._candidates:
            self.cut_short.add(word)
            outputs.popitem()
        return {} if list(outputs) == [spelling] else outputs


def _recasing(word: str, listed: str, targets: dict[str, float]) -> Callable[[str], str]:
    """A capital of the word's carries over to the target, unless the entry says otherwise.

    It does if its source has the capital and only some of its targets do.
    """
    if word.isupper() and len(word) > 1 and not listed.isupper():
        return str.upper
    is_deliberate = listed[:1].isupper() and any(target[:1].isupper() for target in targets)
    if word[:1].isupper() and not is_deliberate:
        return lambda target: target[:1].upper() + target[1:]
    return str


def locate(source: Any) -> Any:
    """A pack's name always means the pack; write `./levantine` for a file called so."""
    packs = {path.stem: path for path in Path(__file__).with_name("packs").glob("*.tsv")}
    return packs.get(source, source) if isinstance(source, str) else source


def _as_table(entries: Mapping[Any, Any]) -> str:
    """Each word has a translation, a list of them, or a dict of them with their weights."""
    lines = ["word\ttarget\tweight\n"]
    for word, given in entries.items():
        listed = [given] if isinstance(given, str) or not isinstance(given, Collection) else given
        for target in listed:
            if not all(
                isinstance(side, str) and re.fullmatch("[^\t\n\r]+", side)
                for side in (word, target)
            ):
                raise WrongTypeError.of(
                    "an entry of the lexicon", "words on both sides", {word: given}
                )
            cells = (side.replace('"', '""') for side in (word, target))
            weight = listed[target] if isinstance(listed, Mapping) else 1
            lines.append('"{}"\t"{}"\t{}\n'.format(*cells, weight))
    return "".join(lines)


def _load(source: Any, encoding: str | None) -> Part:
    if isinstance(source, Mapping):
        text = _as_table(source)
        return Part("a dict", text.encode(), parse_table(text, "the lexicon"))
    is_file = isinstance(source, str | os.PathLike)
    if not is_file and not hasattr(source, "write_to_string"):
        raise WrongTypeError.of("lexicon", "a file, a dict or a pynini.Fst", source)
    name = os.path.abspath(source) if is_file else "a transducer"
    data = read_bytes(source) if is_file else source.write_to_string()
    if not data.startswith(MAGIC):
        text = decode(data, source, encoding)
        return Part(name, text.encode(), parse_table(text, source))
    try:
        return Part(name, data, WordTransducer.from_bytes(data))
    except InputError as error:
        raise InputError(error.cause, name) from None
