"""Files that hold an OpenFst machine within them: FAR archives, and HFST's own."""

from __future__ import annotations

import os
import struct

from fst.support.files import InputError, StrPath, read_bytes

_FAR_MAGIC = struct.pack("<i", 2125656924), struct.pack("<i", 5656924)  # a table, and a list
_HFST_MAGIC = b"HFST\0"
_NAMES_SHOWN = 10


def read_member(path: StrPath) -> bytes:
    """A file's content, or the machine within it. `rules.far:NAME` names a member of an archive."""
    file, _, member = os.fspath(path).rpartition(":")
    if os.path.exists(path) or not os.path.isfile(file):
        file, member = os.fspath(path), ""
    data = read_bytes(file)
    if data.startswith(_FAR_MAGIC):
        return _from_far(data, member, file)
    if member:
        raise InputError(f"it is no FAR archive, so it has no member {member}", file)
    return _from_hfst(data, file) if data.startswith(_HFST_MAGIC) else data


def _from_hfst(data: bytes, path: str) -> bytes:
    start = len(_HFST_MAGIC) + 3
    end = start + int.from_bytes(data[len(_HFST_MAGIC) : start - 1], "little")
    if b"OPENFST" not in data[start:end]:
        cause = "this is one of HFST's own formats; convert it with `hfst-fst2txt`"
        raise InputError(cause, path)
    if _HFST_MAGIC in data[end:]:
        raise InputError("it holds several transducers; part them with `hfst-split`", path)
    return data[end:]


def _from_far(data: bytes, member: str, path: str) -> bytes:
    members = _far_members(data, path)
    # Thrax adds a machine that only carries its generated symbols.
    names = [name for name in members if not name.startswith("*")]
    if member in members or (not member and len(names) == 1):
        return members[member or names[0]]
    listed = ", ".join(names[:_NAMES_SHOWN]) + " and others" * (len(names) > _NAMES_SHOWN)
    problem = f"has no member {member}" if member else f"has {len(names)} members"
    raise InputError(f"this archive {problem}; write {path}:NAME with one of {listed}", path)


def _far_members(data: bytes, path: str) -> dict[str, bytes]:
    """Each member is its name and then a machine, and a table ends with their positions.

    OpenFst's own reader ends the process on a damaged archive.
    """
    damaged = InputError("this FAR archive is damaged", path)
    if data.startswith(_FAR_MAGIC[1]):
        cause = "this FAR is a list; convert it with `farconvert --far_type=sttable`"
        raise InputError(cause, path)
    count = int.from_bytes(data[-8:], "little")
    end = len(data) - 8 * (count + 2)
    if count < 1 or end < 8:
        raise damaged
    starts = struct.unpack_from(f"<{count}q", data, end + 8)
    members = {}
    for start, stop in zip(starts, (*starts[1:], end), strict=True):
        if not 8 <= start < stop <= end:
            raise damaged
        body = start + 4 + int.from_bytes(data[start : start + 4], "little")
        members[data[start + 4 : body].decode(errors="replace")] = data[body:stop]
    return members
