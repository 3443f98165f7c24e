"""Constituency trees in Penn Treebank brackets."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self

from fst.files import InputError
from grammars.treebanks.tree import Node, Token, Tree

_PIECE = re.compile(r"[()\n]|[^() \t\n]+")
_SILENT_TAGS = frozenset({"-NONE-", "ID", "CODE"})
# The historical corpora write empty elements with no -NONE- above them.
_EMPTY_ELEMENT = re.compile(r"\*(con|pro|PRO|exp|arb|T|ICH|EXP|RNR)\*(-\d+)?")
_ESCAPES = str.maketrans({"(": "-LRB-", ")": "-RRB-", " ": "\u00a0", "\t": "\u00a0"})
_ESCAPE_HINT = "in a word, write ( as -LRB- and ) as -RRB-"


def escape(word: str) -> str:
    """A spelling that reads back as one word."""
    return word.translate(_ESCAPES)


@dataclass(eq=False)
class BracketTree(Tree):
    """A preterminal and its word are one leaf. A word with no preterminal is its own label."""

    suffix: ClassVar[str] = ".ptb"
    top: Node
    bare_words: frozenset[int] = frozenset()  # the positions of words with no preterminal
    path: str | None = None
    line: int | None = None

    @property
    def root(self) -> Node:
        return self.top

    def tokens(self) -> list[Token]:
        return self.top.tokens()

    def rearranged(self, root: Node) -> Self:
        return type(self)(root, self.bare_words, self.path, self.line)

    @classmethod
    def format_all(cls, trees: Sequence[Self]) -> str:
        return "".join(f"{tree}\n" for tree in trees)

    def __str__(self) -> str:
        pieces = []
        stack: list[Node | None] = [self.top]
        while stack:
            node = stack.pop()
            if node is None:
                pieces.append(")")
            elif node.token is None:
                pieces.append(f" ({node.label}")
                stack += [None, *reversed(node.children)]
            elif node.token.position in self.bare_words:
                pieces.append(f" {escape(node.token.word)}")
            else:
                pieces.append(f" ({node.label} {escape(node.token.word)})")
        return "".join(pieces)[1:]


@dataclass
class _OpenBracket:
    label: str | None = None
    items: list[Node | tuple[int, str]] = field(default_factory=list)


def parse_brackets(text: str, path: str) -> list[BracketTree]:
    trees = []
    stack: list[_OpenBracket] = []
    bare_words: set[int] = set()
    line = first_line = 1
    position = 0
    for match in _PIECE.finditer(text):
        piece = match[0]
        if piece == "\n":
            line += 1
        elif piece == "(":
            if not stack:
                first_line, position, bare_words = line, 0, set()
            stack.append(_OpenBracket())
        elif not stack:
            cause = f"{piece!r} stands outside any tree; look for a `)` too many before it"
            raise InputError(cause, path, line)
        elif piece == ")":
            node = _close(stack.pop(), bare_words, path, line)
            if stack:
                stack[-1].items.append(node)
            elif any(token.tag not in ("ID", "CODE") for token in node.tokens()):
                trees.append(BracketTree(node, frozenset(bare_words), path, first_line))
        elif stack[-1].label is None and not stack[-1].items:
            stack[-1].label = piece
        else:
            position += 1
            stack[-1].items.append((position, piece))
    if stack:
        raise InputError(
            f"the tree that starts here never closes; {_ESCAPE_HINT}", path, first_line
        )
    return trees


def _close(bracket: _OpenBracket, bare_words: set[int], path: str, line: int) -> Node:
    label = bracket.label or ""
    if not bracket.items:
        raise InputError(f"({label}) is empty; {_ESCAPE_HINT}", path, line)
    if len(bracket.items) == 1 and isinstance(bracket.items[0], tuple):
        return _leaf(label, *bracket.items[0])
    bare_words.update(item[0] for item in bracket.items if isinstance(item, tuple))
    children = [
        _leaf(item[1], *item) if isinstance(item, tuple) else item for item in bracket.items
    ]
    return Node(label, label, children)


def _leaf(tag: str, position: int, word: str) -> Node:
    silent = tag in _SILENT_TAGS or _EMPTY_ELEMENT.fullmatch(word) is not None
    return Node(tag, tag, token=Token(position, word, word, tag, tag, silent))
