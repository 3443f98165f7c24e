"""Opening the user's text files, writing ours, and the error for bad input."""

from __future__ import annotations

import bz2
import codecs
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path

StrPath = str | os.PathLike[str]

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


def read_bytes(path: StrPath) -> bytes:
    """The file's content, unpacked if it is gzip, bz2 or xz."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", path) from error
    for magic, decompress in _DECOMPRESSORS:
        if re.match(magic, data):
            try:
                return decompress(data)
            except (OSError, EOFError, ValueError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"the compressed file is damaged: {error}", path) from error
    return data


def decode(data: bytes, path: StrPath) -> str:
    """Text with line feeds only, from UTF-8 or from what a byte-order mark announces."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        cause = f"byte 0x{data[error.start]:02x} is not {encoding.upper()}; save the file as UTF-8"
        raise InputError(cause, path, data.count(b"\n", 0, error.start) + 1) from error
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        cause = "a zero byte: the file is binary, or UTF-16 with no mark; save it as UTF-8"
        raise InputError(cause, path, text.count("\n", 0, text.index("\0")) + 1)
    return text


def read_text(path: StrPath) -> str:
    return decode(read_bytes(path), path)


def split_tokens(line: str) -> list[str]:
    """Split at ASCII spaces and tabs only: a no-break space is part of its word."""
    return [token for token in line.replace("\t", " ").split(" ") if token]


def write_file(path: StrPath, content: str | bytes) -> None:
    """Replace the file in one step, so that it is never seen half written."""
    target = Path(path)
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror}", path) from error
