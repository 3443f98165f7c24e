"""Lexicons as tables, written by hand or saved from a spreadsheet."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fst.acceptor import canonical
from fst.support.files import InputError, StrPath, number_or_nan
from grammars.treebanks.tagsets import UPOS
from transfer.core.rules.mistakes import did_you_mean
from transfer.tables import NumberedRows, parse_rows

_COLUMNS = ("word", "lemma", "upos", "target", "weight")
_HEADER_HINT = "name the columns in a header: word or lemma, target, and optionally upos and weight"
_MOST_SKIPPED = 0.1  # of the rows; past that, the table is not of the form that we took it for
_LINES_NAMED = 10


@dataclass(frozen=True)
class WordTable:
    key: str  # "word" or "lemma"
    entries: dict[tuple[str, str], dict[str, float]]  # by source and tag, "" for any tag
    notes: tuple[str, ...]


def parse_table(text: str, path: StrPath) -> WordTable:
    rows, header_at = parse_rows(text, path, _is_header)
    notes = []
    if header_at is None:
        names = ["word", "target"]
    else:
        names = [cell.lower() for cell in rows[header_at][1]]
        notes = _check_header(names, path, rows[header_at][0])
        if header_at:
            notes.append(f"{path}: the {header_at} row(s) above the header were taken for a title")
        rows = rows[header_at + 1 :]
    if len(names) == 2 and _has_tags_third(rows):
        names.append("upos")
    key = "word" if "word" in names else "lemma"
    entries: dict[tuple[str, str], dict[str, float]] = {}
    skipped: list[InputError] = []
    for number, cells in rows:
        row = dict.fromkeys(_COLUMNS, "") | dict(zip(names, cells, strict=False))
        if len(cells) > len(names):
            hint = _HEADER_HINT if header_at is None else "quote a cell that holds the separator"
            cause = f"{len(cells)} columns, where {len(names)} were expected; {hint}"
            skipped.append(InputError(cause, path, number))
            continue
        if lacking := [name for name in (key, "target") if not _is_one_line(row[name])]:
            cause = f"the {lacking[0]} is missing, or has a tab or line break in it"
            skipped.append(InputError(f"{cause}; separate columns with tabs", path, number))
            continue
        tag = "" if row["upos"] in ("_", "*") else row["upos"]
        tag = tag.upper() if tag.upper() in UPOS else tag
        targets = entries.setdefault((canonical(row[key]), tag), {})
        target = canonical(row["target"])
        targets[target] = targets.get(target, 0.0) + _weight(row["weight"], path, number)
    if len(skipped) > _MOST_SKIPPED * len(rows):
        raise skipped[0]
    if skipped:
        lines = ", ".join(str(error.line) for error in skipped[:_LINES_NAMED])
        lines += " and others" * (len(skipped) > _LINES_NAMED)
        notes.append(f"{skipped[0]} ({len(skipped):,} such row(s) were skipped: line {lines})")
    if not entries:
        raise InputError("there are no entries in it", path)
    return WordTable(key, entries, tuple(notes))


def _is_one_line(cell: str) -> bool:
    return bool(cell) and "\t" not in cell and "\n" not in cell


def _is_header(index: int, names: set[str]) -> bool:
    is_first = index == 0 and len(names) > 1 and bool(names & {"target", "lemma"})
    return is_first or len(names & set(_COLUMNS)) > 1


def _has_tags_third(rows: NumberedRows) -> bool:
    """Whether most cells of the third column are universal tags."""
    thirds = [cells[2].upper() in UPOS for _, cells in rows if len(cells) > 2]
    return 2 * sum(thirds) > len(thirds)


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
