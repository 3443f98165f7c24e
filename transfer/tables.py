"""Tab-separated tables that a spreadsheet opens without taking a word for a formula."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

_NEEDS_GUARD = re.compile(r"""'*[=+\-@"]""")


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join("\t".join(map(_format_cell, row)) + "\n" for row in [header, *rows])


def _format_cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = re.sub(r"[\t\n\r]", " ", value)
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def parse_row(line: str) -> list[str]:
    return [
        cell[1:] if cell[:1] == "'" and _NEEDS_GUARD.match(cell) else cell
        for cell in line.split("\t")
    ]
