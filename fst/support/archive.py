"""Stored files that hold a JSON header and arrays: NumPy's `.npz`, with nothing pickled."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fst.support.files import InputError, StrPath, read_bytes, write_file

Arrays = dict[str, NDArray[Any]]


def write_archive(path: StrPath, header: Mapping[str, Any], arrays: Arrays) -> None:
    write_file(path, format_archive(header, arrays))


def format_archive(header: Mapping[str, Any], arrays: Arrays, *, compress: bool = False) -> bytes:
    buffer = io.BytesIO()
    members: Any = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays}
    (np.savez_compressed if compress else np.savez)(buffer, **members)
    return buffer.getvalue()


def read_archive(
    path: StrPath, kind: str, newest_format: int, if_damaged: str
) -> tuple[dict[str, Any], Arrays]:
    """The header, whose `format` this release knows, and the arrays."""
    data = read_bytes(path)
    try:
        with np.load(io.BytesIO(data)) as stored:
            arrays = dict(stored)
        header = json.loads(arrays.pop("header").tobytes())
        is_known = 1 <= header["format"] <= newest_format
    except Exception as error:  # A damaged zip file can fail in a dozen ways.
        raise InputError(if_damaged, path) from error
    if not is_known:
        cause = f"this release reads {kind} format {newest_format}, not {header['format']}"
        raise InputError(f"{cause}; upgrade it", path)
    return header, arrays


def with_prefix(prefix: str, arrays: Mapping[str, Any]) -> Arrays:
    return {f"{prefix}.{name}": np.asarray(array) for name, array in arrays.items()}


def under_prefix(prefix: str, arrays: Arrays) -> Arrays:
    start = f"{prefix}."
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}
