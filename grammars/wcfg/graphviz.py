"""A grammar as an and-or graph in Graphviz's language."""

from __future__ import annotations

import math

from grammars.wcfg.chart import EMPTY, FIRST_TERMINAL
from grammars.wcfg.flat import FlatGrammar


def _quoted(text: str) -> str:
    """Backslashes and entities mean something in a label, so both are escaped."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def format_dot(grammar: FlatGrammar) -> str:
    """Ellipses are nonterminals, boxes are choices with their weights, and edges run in order."""
    lines = ["digraph forest {", "  ordering=out; node [fontsize=11, height=0.3, width=0.3];"]
    spans, (graph, components) = grammar.spans, grammar.useful
    for symbol in components.order[::-1].tolist():
        label = "" if grammar.is_helper[symbol] else grammar.label(symbol)
        if spans is not None and symbol < len(spans):
            label = f"{spans[symbol, 0]} {label or '·'} {spans[symbol, 1]}"
        lines.append(
            f"  n{symbol} [label={_quoted(label)}{', style=dotted' * int(grammar.is_helper[symbol])}];"
        )
        rules = range(graph.first_rule[symbol], graph.first_rule[symbol + 1])
        live = [rule for rule in rules if graph.log_weights[rule] > -math.inf]
        for rule in live:
            parent = f"n{symbol}"
            if len(live) > 1 or graph.log_weights[rule]:
                weight = math.exp(min(700, graph.log_weights[rule]))
                lines += [
                    f'  r{rule} [shape=box, label="{weight:.3g}"];',
                    f"  {parent} -> r{rule} [style=dashed];",
                ]
                parent = f"r{rule}"
            for side, child in enumerate((int(graph.left[rule]), int(graph.right[rule]))):
                if child >= 0:
                    lines.append(f"  {parent} -> n{child};")
                elif child != EMPTY:
                    word = _quoted(grammar.terminals[FIRST_TERMINAL - child])
                    lines += [
                        f"  w{rule}_{side} [shape=plain, label={word}];",
                        f"  {parent} -> w{rule}_{side};",
                    ]
    return "\n".join([*lines, "}", ""])
