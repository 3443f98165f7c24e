"""Reading and writing automata as files, in whichever format."""

from __future__ import annotations

import gzip
import re
from dataclasses import replace
from pathlib import Path

from fst.automaton import Automaton
from fst.files import InputError, StrPath, decode, read_bytes, read_text, write_file
from fst.ngrams.arpa import is_arpa, parse_arpa
from fst.ngrams.arpa_writing import format_arpa
from fst.openfst import att, objects
from fst.openfst.layout import LABEL_ZERO_MEANINGS, automaton_of_file, machine_of


def load(
    path: StrPath,
    *,
    symbols: StrPath | None = None,
    label_zero: str | None = None,
    encoding: str | None = None,
) -> Automaton:
    """Read ARPA, an OpenFst binary file or AT&T text, compressed or not; the content tells which.

    `symbols` names a symbol table, by default the file's own or the `.syms` file beside it.
    `label_zero` is "backoff" or "epsilon". If neither it nor the file says, the automaton's shape
    decides, and its `notes` say how. `encoding` is for text that is not UTF-8.
    """
    if label_zero not in (None, *LABEL_ZERO_MEANINGS):
        raise InputError(f"--label-zero must be backoff or epsilon, not {label_zero!r}")
    data = read_bytes(path)
    if data.startswith(b"mmap lm"):
        raise InputError(
            "this is KenLM's binary format; give the ARPA file that it came from", path
        )
    text = None if data.startswith(objects.MAGIC) else decode(data, path, encoding)
    if text is not None and is_arpa(text):
        del data
        return parse_arpa(text, path)
    table_path = symbols or _table_beside(path)
    has_table = symbols is not None or Path(table_path).is_file()
    try:
        machine = objects.parse_binary(data) if text is None else None
        if machine is None or symbols or not machine.names:
            table = (
                att.parse_symbols(read_text(table_path, encoding), table_path)
                if has_table
                else None
            )
            machine = (
                replace(machine, names=table or {})
                if machine
                else att.parse_att(text or "", path, table)
            )
        automaton = automaton_of_file(machine, label_zero)
    except InputError as error:
        raise error if error.path else InputError(error.cause, path) from None
    return replace(automaton, notes=tuple(f"{path}: {note}" for note in automaton.notes))


def _table_beside(path: StrPath) -> Path:
    return Path(re.sub(r"(\.[^./]*)?(\.(gz|bz2|xz))?$", ".syms", str(path), count=1))


def check_name(path: StrPath, exact: bool) -> str:
    """The suffix that says which format to write."""
    suffix = Path(str(path).removesuffix(".gz")).suffix
    allowed = (".fst", ".att") if exact else (".arpa", ".fst", ".att")
    if suffix not in allowed:
        raise InputError(f"the name must end in {' or '.join(allowed)}; .gz may follow", path)
    return suffix


def format_fst(automaton: Automaton, exact: bool = False) -> bytes:
    return objects.format_binary(machine_of(automaton, exact=exact))


def save(automaton: Automaton, path: StrPath, exact: bool) -> None:
    suffix = check_name(path, exact)
    if suffix == ".fst":
        content = format_fst(automaton, exact)
    elif suffix == ".att":
        text, table = att.format_att(machine_of(automaton, exact=exact, as_text=True))
        write_file(_table_beside(path), table)
        content = text.encode()
    else:
        content = format_arpa(automaton).encode()
    write_file(path, gzip.compress(content, 6, mtime=0) if str(path).endswith(".gz") else content)
