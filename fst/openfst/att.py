"""AT&T text and its symbol tables, as OpenFst, Kaldi, foma and HFST write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from fst.openfst.machine import EPSILON_NAMES, Machine
from fst.support.files import InputError, StrPath, number_or_nan, split_tokens

_NUMBER = re.compile(r"[0-9]{1,9}")


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), 1):
        if fields := split_tokens(line):
            yield number, fields


def parse_symbols(text: str, path: StrPath) -> dict[int, str]:
    names: dict[int, str] = {}
    for number, fields in _rows(text):
        if len(fields) != 2 or not _NUMBER.fullmatch(fields[1]):
            raise InputError("expected a symbol and its number", path, number)
        if names.setdefault(int(fields[1]), fields[0]) != fields[0]:
            raise InputError(f"the number {fields[1]} is given to two symbols", path, number)
    return names


def parse_att(text: str, path: StrPath, table: dict[int, str] | None) -> Machine:
    rows = list(_rows(text))
    for number, fields in rows:
        if len(fields) > 5 or not all(map(_NUMBER.fullmatch, fields[: 1 + (len(fields) > 2)])):
            cause = "expected `SOURCE TARGET WORD [OUTPUT] [COST]` or `STATE [COST]`"
            if number == rows[0][0]:
                cause = "not ARPA, OpenFst or AT&T text; to learn from sentences, use --text"
            raise InputError(cause, path, number)
    if not rows:
        raise InputError("the file is empty", path)
    arc_rows = [fields for _, fields in rows if len(fields) > 2]
    label_of, names = _labels([fields[2] for fields in arc_rows], table, path)
    cost_column = 4 if _has_outputs(arc_rows, label_of) else 3
    states: dict[int, int] = {}
    arcs, log_weights, finals = [], [], {}
    for number, fields in rows:
        column = cost_column if len(fields) > 2 else 1
        cost = number_or_nan(fields[column]) if len(fields) > column else 0.0
        if not cost > -math.inf:
            raise InputError(f"{fields[column]!r} is not a cost", path, number)
        source = states.setdefault(int(fields[0]), len(states))
        if len(fields) <= 2:
            finals[source] = -cost
        elif fields[2] not in label_of:
            raise InputError(f"{fields[2]!r} is not in the symbol table", path, number)
        else:
            arcs.append(
                (source, label_of[fields[2]], states.setdefault(int(fields[1]), len(states)))
            )
            log_weights.append(-cost)
    final_weights = np.array([finals.get(state, -math.inf) for state in range(len(states))])
    sources, labels, targets = np.array(arcs, np.int32).reshape(-1, 3).T
    writes_others = cost_column == 4 and any(
        row[3:4] != row[2:3] and label_of.get(row[3]) != 0 for row in arc_rows if len(row) > 3
    )
    notes = ("it is a transducer; only its input side was read",) if writes_others else ()
    return Machine(
        names, 0, sources, labels, targets, np.array(log_weights), final_weights, notes=notes
    )


def _labels(
    used: list[str], table: dict[int, str] | None, path: StrPath
) -> tuple[dict[str, int], dict[int, str]]:
    """The label of each spelling in the file, and the name of each label."""
    numbered = bool(used) and all(map(_NUMBER.fullmatch, used))
    if table is None:
        if numbered:
            raise InputError("its labels are numbers; give their symbol table with --symbols", path)
        table = dict(enumerate(dict.fromkeys(n for n in used if n not in EPSILON_NAMES), 1))
    label_of = dict.fromkeys(EPSILON_NAMES, 0) | {name: label for label, name in table.items()}
    if numbered and not label_of.keys() >= set(used):
        label_of = {str(label): label for label in [0, *table]}
    return label_of, table


def _has_outputs(arc_rows: list[list[str]], label_of: dict[str, int]) -> bool:
    """A fourth column is an output label or a cost; the other lines, or its content, tell which."""
    widths = set(map(len, arc_rows))
    if widths != {4}:
        return 5 in widths
    if any(math.isnan(number_or_nan(row[3])) for row in arc_rows):
        return True
    return all(row[3] == row[2] or label_of.get(row[3]) == 0 for row in arc_rows) and any(
        row[3] == row[2] for row in arc_rows
    )


def format_att(machine: Machine) -> tuple[str, str]:
    """The text and its symbol table. Backoff arcs read `#0` and write epsilon, as in Kaldi."""
    names = machine.names | ({len(machine.names): "#0"} if machine.zero_is_backoff else {})
    lines: list[list[str]] = [[] for _ in machine.finals]
    columns = machine.sources, machine.targets, machine.labels, 0.0 - machine.log_weights
    for source, target, label, cost in zip(*(column.tolist() for column in columns), strict=True):
        lines[source].append(
            f"{source}\t{target}\t{names[label] if label else '#0'}\t{names[label]}\t{cost}\n"
        )
    for state, cost in enumerate((0.0 - machine.finals).tolist()):
        if cost < math.inf or not lines[state]:
            lines[state].append(f"{state}\t{cost}\n")
    # The first line names the start state.
    lines.insert(0, lines.pop(machine.start))
    text = "".join(line for group in lines for line in group).replace("\tinf\n", "\tInfinity\n")
    return text, "".join(f"{name}\t{label}\n" for label, name in names.items())
