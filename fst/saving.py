"""Writing automata as files, in whichever format."""

from __future__ import annotations

import gzip
import re
from pathlib import Path

from fst.acceptor import Acceptor
from fst.ngrams.arpa_writing import format_arpa
from fst.openfst import att, binary
from fst.openfst.machine import machine_of
from fst.support.files import InputError, StrPath, write_file


def table_beside(path: StrPath) -> Path:
    return Path(re.sub(r"(\.[^./]*)?(\.(gz|bz2|xz))?$", ".syms", str(path), count=1))


def check_name(path: StrPath, exact: bool) -> str:
    """The suffix that says which format to write."""
    suffix = Path(str(path).removesuffix(".gz")).suffix
    allowed = (".fst", ".att") if exact else (".arpa", ".fst", ".att")
    if suffix not in allowed:
        raise InputError(f"the name must end in {' or '.join(allowed)}; .gz may follow", path)
    return suffix


def format_fst(automaton: Acceptor, exact: bool = False) -> bytes:
    return binary.format_binary(machine_of(automaton, exact=exact))


def save(automaton: Acceptor, path: StrPath, exact: bool) -> None:
    suffix = check_name(path, exact)
    if suffix == ".fst":
        content = format_fst(automaton, exact)
    elif suffix == ".att":
        text, table = att.format_att(machine_of(automaton, exact=exact, as_text=True))
        write_file(table_beside(path), table)
        content = text.encode()
    else:
        content = format_arpa(automaton).encode()
    write_file(path, gzip.compress(content, 6, mtime=0) if str(path).endswith(".gz") else content)
