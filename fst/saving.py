"""Writing automata as files, in whichever format."""

from __future__ import annotations

import gzip
import re
from collections.abc import Iterator
from pathlib import Path

from fst.acceptor import Acceptor
from fst.ngrams.arpa_writing import format_arpa
from fst.openfst import att, binary
from fst.openfst.machine import machine_of
from fst.support.files import InputError, StrPath, write_file


def table_beside(path: StrPath) -> Path:
    return Path(re.sub(r"(\.[^./]*)?(\.(gz|bz2|xz))?$", ".syms", str(path), count=1))


def check_name(path: StrPath, exact: bool, arc_type: str) -> str:
    """The suffix that says which format to write."""
    suffix = Path(str(path).removesuffix(".gz")).suffix
    allowed = (".fst", ".att") if exact else (".arpa", ".fst", ".att")
    if suffix not in allowed:
        raise InputError(f"the name must end in {' or '.join(allowed)}; .gz may follow", path)
    if arc_type not in binary.ARC_TYPES:
        raise InputError(
            f"the arc type must be one of {', '.join(binary.ARC_TYPES)}, not {arc_type!r}"
        )
    if arc_type != "log64" and suffix != ".fst":
        raise InputError("only a .fst file has an arc type", path)
    return suffix


def format_fst(automaton: Acceptor, exact: bool = False, arc_type: str = "log64") -> bytes:
    return binary.format_binary(machine_of(automaton, exact=exact), arc_type)


def fst_parts(automaton: Acceptor) -> Iterator[bytes]:
    """What `format_fst` gives, a part at a time, and only once it is asked for."""
    yield from binary.binary_parts(machine_of(automaton, exact=False))


def save(automaton: Acceptor, path: StrPath, exact: bool, arc_type: str) -> None:
    suffix = check_name(path, exact, arc_type)
    if suffix == ".fst":
        content = format_fst(automaton, exact, arc_type)
    elif suffix == ".att":
        text, table = att.format_att(machine_of(automaton, exact=exact, as_text=True))
        write_file(table_beside(path), table)
        content = text.encode()
    else:
        content = format_arpa(automaton).encode()
    write_file(path, gzip.compress(content, 6, mtime=0) if str(path).endswith(".gz") else content)
