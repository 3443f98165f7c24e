"""Opening a language model file."""

from __future__ import annotations

from fst.automaton import Automaton
from fst.files import StrPath, read_text
from fst.ngrams.arpa import parse_arpa


def load(path: StrPath) -> Automaton:
    """Read an ARPA file, compressed or not. Raises `InputError` if it is not a sound one."""
    return parse_arpa(read_text(path), path)
