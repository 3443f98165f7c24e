"""Lexicons as tables, written by hand or saved from a spreadsheet."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fst.automaton import canonical
from fst.files import InputError, StrPath, number_or_nan
from grammars.treebanks.tagsets import UPOS
from transfer.rules.mistakes import did_you_mean
from transfer.tables import NumberedRows, parse_rows

_COLUMNS = ("word", "lemma", "upos", "target", "weight")
_HEADER_HINT = "name the columns in a header: word or lemma, target, and optionally upos and weight"


@dataclass(frozen=True)
class Table:
    key: str  # "word" or "lemma"
    entries: dict[tuple[str, str], dict[str, float]]  # by source and tag, "" for any tag
    notes: tuple[str, ...]


def parse_table(text: str, path: StrPath) -> Table:
    rows, header_at = parse_rows(text, path, _is_header)
    notes = []
    if header_at is None:
        names = _unnamed_columns(rows)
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
        tag = tag.upper() if tag.upper() in UPOS else tag
        targets = entries.setdefault((canonical(row[key]), tag), {})
        target = canonical(row["target"])
        targets[target] = targets.get(target, 0.0) + _weight(row["weight"], path, number)
    if not entries:
        raise InputError("there are no entries in it", path)
    return Table(key, entries, tuple(notes))


def _is_header(index: int, names: set[str]) -> bool:
    is_first = index == 0 and len(names) > 1 and bool(names & {"target", "lemma"})
    return is_first or len(names & set(_COLUMNS)) > 1


def _unnamed_columns(rows: NumberedRows) -> list[str]:
    """A third column is taken for tags if most of its cells are universal ones."""
    thirds = [cells[2].upper() in UPOS for _, cells in rows if len(cells) > 2]
    return ["word", "target", *["upos"] * (2 * sum(thirds) > len(thirds))]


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
