"""`params.tsv`: the learned model, for people to read and for `apply` to read back."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from fst.arrays import Floats
from fst.files import InputError, read_text
from transfer.forests.parameters import Parameters
from transfer.runs.findings import describe
from transfer.runs.folder import format_table

_COLUMNS = ("rule", "source", "target", "weight", "count", "reading")


def format_params(parameters: Parameters, weights: Floats, counts: Floats) -> str:
    rows = []
    for choice in sorted(parameters.choices, key=lambda c: (c.rule.line, -c.table(counts).sum())):
        weight, count = choice.table(weights).tolist(), choice.table(counts)
        for target, target_order in enumerate(choice.orders):
            reading = describe(choice, target)
            if count.any():
                reading += f" {count[:, target].sum() / count.sum():.2f}"
            for source, source_order in enumerate(choice.orders):
                orders = " ".join(source_order), " ".join(target_order)
                figures = weight[source][target], f"{count[source, target]:.10g}"
                rows.append((choice.rule.name, *orders, *figures, reading))
    return format_table(_COLUMNS, rows)


def read_weights(path: Path, parameters: Parameters) -> Floats:
    """The file's weight for each cell, or NaN where it has none."""
    header, *lines = read_text(path).split("\n")
    if tuple(header.split("\t")[:4]) != _COLUMNS[:4]:
        raise InputError(f"the columns must begin with {', '.join(_COLUMNS[:4])}", path, 1)
    stored = {}
    for number, line in enumerate(lines, 2):
        if not line.strip():
            continue
        fields = line.split("\t")
        try:
            weight = float(fields[3])
        except (IndexError, ValueError):
            weight = math.nan
        if not 0 <= weight < math.inf:
            raise InputError("the fourth column must be a weight of 0 or more", path, number)
        stored[tuple(fields[:3])] = weight
    return np.array(
        [
            stored.get((choice.rule.name, " ".join(source), " ".join(target)), math.nan)
            for choice in parameters.choices
            for source in choice.orders
            for target in choice.orders
        ]
    )
