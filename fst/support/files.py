"""Opening the user's text files, writing ours, and the error for bad input."""

from __future__ import annotations

import bz2
import codecs
import gzip
import lzma
import math
import os
import re
import reprlib
import sys
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path

StrPath = str | os.PathLike[str]
Paths = StrPath | Sequence[StrPath]
STANDARD_INPUT = "-"
SKIPPING_HINT = " (--skip-bad leaves such trees out)"
# A stream can be read only once, so what it held is kept.
_streams: dict[object, bytes] = {}

_DECOMPRESSORS: tuple[tuple[bytes, Callable[[bytes], bytes]], ...] = (
    (rb"\x1f\x8b", gzip.decompress),
    (rb"BZh[1-9]1AY&SY", bz2.decompress),
    (rb"\xfd7zXZ\x00", lzma.decompress),
)
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# How a binary file begins, and what to say of it.
_BINARY_FORMATS = (
    (rb"mmap lm", "KenLM's binary format; give the ARPA file that it came from"),
    (
        rb"Trie Language Model|\x11\0\0\0Darpa Trigram LM",
        "CMU Sphinx's binary format; convert it with `sphinx_lm_convert -i FILE -o FILE.arpa -ofmt arpa`",
    ),
    (
        rb"SRILM_BINARY",
        "SRILM's binary format; convert it with `ngram -lm FILE -write-lm FILE.arpa`",
    ),
    (rb"Q?blmt[ I]", "IRSTLM's binary format; convert it with `compile-lm --text=yes`"),
    (rb"##foma-net", "foma's own format; convert it with foma's `load FILE` and `write att`"),
    (rb"LTTB", "lttoolbox's binary format; give the .dix file, or convert it with `lt-print`"),
    (rb"\xd6\xfd\xb2\x7e|\x5c\xf3\xb2\x7e|HFST\0", "a finite-state machine, where text is needed"),
    (rb"PK\x03\x04", "a zip, Word or Excel file; unpack it, or save it as text or CSV in UTF-8"),
    (rb"\xd0\xcf\x11\xe0", "a Word or Excel file; save it as text or CSV in UTF-8"),
    (rb"%PDF-", "a PDF; get its text with `pdftotext`"),
    (rb"PAR1\x15", "a Parquet file; export it as text or JSON lines"),
    (rb"SQLite format 3", "an SQLite database; export it with `sqlite3 -csv`"),
    (rb"\x28\xb5\x2f\xfd", "packed with Zstandard; unpack it with `unzstd`"),
    (rb"(?s).{257}ustar", "a tar archive; unpack it with `tar xf`, and give the folder"),
)


class InputError(ValueError):
    """Bad input or usage. Prints as `file:line: cause`, with the parts that are known."""

    def __init__(self, cause: str, path: StrPath | None = None, line: int | None = None) -> None:
        super().__init__(cause, path, line)
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        self.line = line

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.path, self.line) if part is not None)
        return f"{place}: {self.cause}" if place else self.cause


class WrongTypeError(InputError, TypeError):
    """An argument of a Python function is no kind of thing that it takes."""

    @classmethod
    def of(cls, name: str, wanted: str, given: object) -> WrongTypeError:
        return cls(f"{name} must be {wanted}, not {reprlib.repr(given)}")


def _read_raw(path: StrPath) -> bytes:
    if os.fspath(path) == STANDARD_INPUT:
        if sys.stdin not in _streams:
            _streams[sys.stdin] = sys.stdin.buffer.read()
        return _streams[sys.stdin]
    if not Path(path).is_fifo():
        return Path(path).read_bytes()
    status = os.stat(path)
    if (pipe := (status.st_dev, status.st_ino)) not in _streams:
        _streams[pipe] = Path(path).read_bytes()
    return _streams[pipe]


def read_bytes(path: StrPath) -> bytes:
    """The file's content, unpacked if it is gzip, bz2 or xz."""
    try:
        data = _read_raw(path)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read it: {reason}", path) from error
    for magic, decompress in _DECOMPRESSORS:
        if re.match(magic, data):
            try:
                return decompress(data)
            except (OSError, EOFError, ValueError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"the compressed file is damaged: {error}", path) from error
    return data


def decode(data: bytes, path: StrPath, encoding: str | None = None) -> str:
    """Text with line feeds only: from what a byte-order mark announces, UTF-8, or else `encoding`."""
    for opening, description in _BINARY_FORMATS:
        if re.match(opening, data):
            raise InputError(f"this is {description}", path)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    try:
        text = data.decode(marked or "utf-8")
        fault = (
            "" if "\0" not in text else "a zero byte: the file is binary, or UTF-16 with no mark"
        )
        position = data.find(b"\0") if fault else 0
    except UnicodeDecodeError as error:
        fault, position = (
            f"byte 0x{data[error.start]:02x} is not {(marked or 'utf-8').upper()}",
            error.start,
        )
    if fault and encoding and not marked:
        try:
            text = data.decode(encoding)
            fault = fault if "\0" in text else ""
        except UnicodeDecodeError as error:
            fault, position = (
                f"byte 0x{data[error.start]:02x} is neither UTF-8 nor {encoding}",
                error.start,
            )
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding knows no {encoding!r}; try cp1252, latin-1 or utf-16-le"
            ) from None
    if fault:
        # No text has four zero bytes in a row, and only UTF-32 often has two.
        can_help = not (
            marked or encoding or (b"\0\0" in data and len(data) % 4) or b"\0" * 4 in data
        )
        cause = f"{fault}; save it as UTF-8" + ", or name its code page with --encoding" * can_help
        raise InputError(cause, path, data.count(b"\n", 0, position) + 1)
    # Files that were joined have a mark at the start of each.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def read_text(path: StrPath, encoding: str | None = None) -> str:
    return decode(read_bytes(path), path, encoding)


def split_tokens(line: str) -> list[str]:
    """Split at ASCII spaces and tabs only: a no-break space is part of its word."""
    return list(filter(None, line.replace("\t", " ").split(" ")))


def number_or_nan(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return math.nan


def write_file(path: StrPath, content: str | bytes) -> None:
    """Replace the file in one step, so that it is never seen half written."""
    target = Path(path)
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror}", path) from error


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make this folder: {error.strerror}", path) from error


def expand_paths(paths: Paths) -> list[Path]:
    """The files, with a folder standing for all that are in or below it, in order of name."""
    found: list[Path] = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not path.is_dir():
            found.append(path)
            continue
        inside = [p for p in path.rglob("*") if p.is_file() and not _is_aside(p.relative_to(path))]
        if not inside:
            raise InputError("there are no files in this folder", path)
        found += sorted(inside)
    if not found:
        raise InputError("no file was given")
    return found


def _is_aside(path: Path) -> bool:
    """Hidden files, and the papers that come with a corpus."""
    is_paper = re.match(r"(?i)(readme|licen[cs]e|contributing)\b|stats\.xml$|eval\.log$", path.name)
    return bool(is_paper) or any(part.startswith(".") for part in path.parts)
