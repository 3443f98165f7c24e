"""Spelling words in model files so that they are not taken for marks or split at blanks."""

from __future__ import annotations

import re

from fst.acceptor import Acceptor
from fst.support.files import InputError

UNKNOWN_NAMES = ("<unk>", "<UNK>")
_BLANKS = {" ": "@_SPACE_@", "\t": "@_TAB_@"}  # as HFST writes them


class Marks:
    """The names that a format reserves. A word spelt like one gets a backslash before it."""

    def __init__(self, *names: str) -> None:
        self._lookalike = re.compile(rf"\\*({'|'.join(map(re.escape, [*UNKNOWN_NAMES, *names]))})")

    def names(self, automaton: Acceptor, *, as_text: bool) -> list[str]:
        names = [f"\\{w}" if self._lookalike.fullmatch(w) else w for w in automaton.symbols]
        if automaton.unknown >= 0:
            names[automaton.unknown] = UNKNOWN_NAMES[0]
        return list(map(_without_blanks, names)) if as_text else names

    def word(self, name: str) -> str:
        for blank, spelling in _BLANKS.items():
            name = name.replace(spelling, blank)
        return name[1:] if name.startswith("\\") and self._lookalike.fullmatch(name) else name


def _without_blanks(name: str) -> str:
    if not name or re.search("[\n\r\0]|@_(SPACE|TAB)_@", name):
        raise InputError(f"the word {name!r} cannot be written in a text format")
    return name.translate(str.maketrans(_BLANKS))
