"""Lexicons as tables, written by hand or saved from a spreadsheet."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass

from fst.automaton import canonical
from fst.files import InputError, StrPath, number_or_nan
from transfer.rules.mistakes import did_you_mean

_COLUMNS = ("word", "lemma", "upos", "target", "weight")
_HEADER_HINT = "name the columns in a header: word or lemma, target, and optionally upos and weight"
_Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Table:
    key: str  # "word" or "lemma"
    entries: dict[tuple[str, str], dict[str, float]]  # by source and tag, "" for any tag
    notes: tuple[str, ...]


def parse_table(text: str, path: StrPath) -> Table:
    delimiter, header_at = _find_header(text, path)
    rows = list(_rows(text, delimiter, path))
    notes = []
    if header_at is None:
        names = ["word", "target"]
    else:
        names = [cell.lower() for cell in rows[header_at][1]]
        notes = _check_header(names, path, rows[header_at][0])
        if header_at:
            notes.append(f"{path}: the {header_at} row(s) above the header were taken for a title")
        rows = rows[header_at + 1 :]
    key = "word" if "word" in names else "lemma"
    entries: dict[tuple[str, str], dict[str, float]] = {}
    for number, cells in rows:
        if len(cells) > len(names):
            hint = _HEADER_HINT if header_at is None else "quote a cell that holds the separator"
            raise InputError(
                f"{len(cells)} columns, where {len(names)} were expected; {hint}", path, number
            )
        row = dict.fromkeys(_COLUMNS, "") | dict(zip(names, cells, strict=False))
        for name in (key, "target"):
            if not row[name] or "\t" in row[name] or "\n" in row[name]:
                cause = f"the {name} is missing, or has a tab or line break in it; separate columns with tabs"
                raise InputError(cause, path, number)
        tag = "" if row["upos"] in ("_", "*") else row["upos"]
        targets = entries.setdefault((canonical(row[key]), tag), {})
        target = canonical(row["target"])
        targets[target] = targets.get(target, 0.0) + _weight(row["weight"], path, number)
    if not entries:
        raise InputError("there are no entries in it", path)
    return Table(key, entries, tuple(notes))


def _rows(text: str, delimiter: str, path: StrPath) -> Iterator[tuple[int, list[str]]]:
    """Without empty rows and trailing empty cells."""
    lines = text.split("\n")
    if delimiter == "\t":
        # A quotation mark is a word too, so with tabs only a wholly quoted cell is unquoted.
        numbered = [
            (number, list(map(_unquoted, line.split("\t")))) for number, line in enumerate(lines, 1)
        ]
    else:
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        try:
            numbered = [(reader.line_num, cells) for cells in reader]
        except csv.Error as error:
            raise InputError(
                f"a quoted cell is malformed: {error}", path, reader.line_num
            ) from None
    for number, cells in numbered:
        cells = [cell.strip(" \u00a0") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (cells[0].startswith("#") and len(cells) == 1) and cells != ["sep="]:
            yield number, cells


def _unquoted(cell: str) -> str:
    is_quoted = (
        len(cell) > 2 and cell[0] == cell[-1] == '"' and '"' not in cell[1:-1].replace('""', "")
    )
    return cell[1:-1].replace('""', '"') if is_quoted else cell


def _find_header(text: str, path: StrPath) -> tuple[str, int | None]:
    """The delimiter, and which of the first rows names the columns."""
    opening = "\n".join([line for line in text.split("\n") if line.strip(" \t,;")][:10])
    widths = {}
    for delimiter in "\t;,":
        try:
            rows = [cells for _, cells in _rows(opening, delimiter, path)]
        except InputError:
            continue
        for index, cells in enumerate(rows):
            names = {cell.lower() for cell in cells}
            if len(names & set(_COLUMNS)) > 1 or (
                index == 0 and len(cells) > 1 and names & {"target", "lemma"}
            ):
                return delimiter, index
        widths[delimiter] = sum(len(cells) > 1 for cells in rows)
    return max(widths, key=widths.__getitem__), None


def _check_header(names: list[str], path: StrPath, number: int) -> list[str]:
    others = [name for name in names if name and name not in _COLUMNS]
    if "target" not in names or ("word" in names) == ("lemma" in names):
        guess = did_you_mean(others[0], _COLUMNS) if others else ""
        raise InputError(f"{_HEADER_HINT}{guess and f'; for `{others[0]}`, {guess}'}", path, number)
    if repeated := [name for name in _COLUMNS if names.count(name) > 1]:
        raise InputError(f"two columns are called {repeated[0]}; remove one", path, number)
    return [f"{path}:{number}: the column `{name}` is not used" for name in others]


def _weight(cell: str, path: StrPath, number: int) -> float:
    weight = number_or_nan(cell.replace(",", ".") or "1")
    if not 1e-6 <= weight < math.inf:
        raise InputError(f"the weight {cell!r} is not a number of 0.000001 or more", path, number)
    return weight
