"""Filling a template, and drawing the plots that go into it."""

from __future__ import annotations

import io
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from grammars.treebanks.tree import Node

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_MARKERS = "os^Dv"


@dataclass(frozen=True)
class Series:
    x: Sequence[Any]
    y: Sequence[float]
    spread: Sequence[float] | None = None


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    series: Mapping[str, Series]


def render(template: str, **values: Any) -> str:
    """All values are escaped, so the user's words stay text."""
    import jinja2

    loader = jinja2.PackageLoader("transfer.report")
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(values)


def plot(panels: Sequence[Panel], columns: int) -> Markup:
    """One SVG. A series has the same colour in every panel, and the legend is shared."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    names = list(dict.fromkeys(name for panel in panels for name in panel.series))
    rows, legend_height = -(-len(panels) // columns), 0.25 * (len(names) > 1) * -(-len(names) // 4)
    height = 2.7 * rows + legend_height
    style: Any = {
        "svg.fonttype": "none",
        "svg.hashsalt": "tbt",
        "text.parse_math": False,
        "font.size": 9,
    }
    with (
        matplotlib.rc_context(style),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        figure = Figure(figsize=(9.6, height))
        figure.subplots_adjust(
            0.08, (0.5 + legend_height) / height, 0.98, 1 - 0.3 / height, 0.4, 0.45
        )
        handles: dict[str, Any] = {}
        for index, panel in enumerate(panels, 1):
            axes = figure.add_subplot(rows, columns, index, title=panel.title, xlabel=panel.x_label)
            axes.spines[["top", "right"]].set_visible(False)
            axes.yaxis.set_major_locator(MaxNLocator(4))
            for name, series in panel.series.items():
                colour, marker = (
                    _COLOURS[names.index(name) % 7],
                    _MARKERS[names.index(name) // 7 % 5],
                )
                marker = "" if len(series.x) > 12 else marker
                handles[name] = axes.errorbar(
                    series.x, series.y, series.spread, color=colour, marker=marker, markersize=4
                )
                if all(isinstance(x, int) for x in series.x):
                    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        if len(names) > 1:
            figure.legend(
                list(handles.values()), list(handles), loc="lower center", ncols=4, frameon=False
            )
        buffer = io.StringIO()
        figure.savefig(
            buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    return Markup(buffer.getvalue()[buffer.getvalue().index("<svg") :])


def direction_of(root: Node) -> str:
    kinds = [unicodedata.bidirectional(letter) for token in root.tokens() for letter in token.word]
    return "rtl" if kinds.count("R") + kinds.count("AL") > kinds.count("L") else "ltr"
