"""Reading a text file piece by piece, so that its size does not matter."""

from __future__ import annotations

import codecs
from collections.abc import Iterator

from fst.support.files import (
    StrPath,
    marked_encoding,
    read_in_parts,
    read_text,
    refuse_binary,
    with_line_feeds,
)

PIECE = 1 << 20  # bytes


def read_pieces(path: StrPath, encoding: str | None = None, size: int = PIECE) -> Iterator[str]:
    """What `read_text` gives, cut at the ends of lines."""
    opening = next(read_in_parts(path), b"")
    refuse_binary(opening, path)
    marked = marked_encoding(opening)
    candidates = [marked] if marked else ["utf-8", *filter(None, [encoding])]
    codec = next((name for name in candidates if _is_text(path, name)), None)
    if codec is None:
        yield read_text(path, encoding)  # It says where the fault is.
        return
    waiting: list[str] = []
    for text in codecs.iterdecode(read_in_parts(path, size), codec):
        # A carriage return at the very end may be half of a line's end.
        end = 1 + max(text.rfind("\n"), text.rfind("\r", 0, -1))
        if end:
            yield with_line_feeds("".join([*waiting, text[:end]]))
            waiting.clear()
        waiting.append(text[end:])
    if rest := with_line_feeds("".join(waiting)):
        yield rest


def _is_text(path: StrPath, codec: str) -> bool:
    try:
        b"a".decode(codec, "ignore")  # Some codecs are not for text.
        return not any("\0" in text for text in codecs.iterdecode(read_in_parts(path), codec))
    except (LookupError, ValueError):
        return False
