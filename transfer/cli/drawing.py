"""Trees as text, a node a line, with the words reading downwards."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import zip_longest

from rich.cells import cell_len, set_cell_size

from grammars.treebanks.tree import Node, Tree


def draw(root: Node) -> list[str]:
    lines = []
    stack = [(root, "", "")]
    while stack:
        node, lead, indent = stack.pop()
        lines.append(f"{lead}{node.role} {node.token.word if node.token else ''}".rstrip())
        for index, child in enumerate(reversed(node.children)):
            branch, below = ("├─ ", "│  ") if index else ("└─ ", "   ")
            stack.append((child, indent + branch, indent + below))
    return lines


def side_by_side(trees: Mapping[str, Tree]) -> str:
    columns = [
        [f"{title}:", " ".join(tree.words()), *draw(tree.root)] for title, tree in trees.items()
    ]
    widths = [max(map(cell_len, column)) + 4 for column in columns]
    rows = zip_longest(*columns, fillvalue="")
    return "\n".join("".join(map(set_cell_size, row, widths)).rstrip() for row in rows)
