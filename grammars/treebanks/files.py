"""Reading and writing treebanks, and reading text that may be one."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable

from fst.files import InputError, StrPath, read_text, split_tokens, write_file
from grammars.treebanks.brackets import parse_brackets
from grammars.treebanks.conllu import parse_conllu
from grammars.treebanks.tree import Tree, check_layer

_CONLLU_START = re.compile(r"(?:(?:#.*|[ \t]*)\n)*[0-9][0-9.-]*\t.*\t.*\t")
# Tokenised text may open with a bracket too, but it has a space before each closing one.
_BRACKETS_START = re.compile(r"\s*\((?:\s*\(|[^\s()]+\s+(?:\(|[^()]*[^\s()]\s*[()]))")


def read_treebank(path: StrPath) -> list[Tree]:
    """The trees of a CoNLL-U or bracketed file; the content tells which it is.

    Raises `InputError`, with the line, if the file is malformed or holds no tree.
    """
    text = read_text(path)
    parse = parse_brackets if text.lstrip().startswith("(") else parse_conllu
    trees: list[Tree] = list(parse(text, os.fspath(path)))
    if not trees:
        raise InputError("there are no trees in it", path)
    return trees


def read_sentences(path: StrPath, on: str = "word") -> list[list[str]]:
    """Tokenised text, a sentence a line; or the `on` layer of a treebank's words."""
    check_layer(on)
    text = read_text(path)
    if _CONLLU_START.match(text):
        sentences = [tree.words(on) for tree in parse_conllu(text, os.fspath(path))]
    elif _BRACKETS_START.match(text):
        sentences = [tree.words(on) for tree in parse_brackets(text, os.fspath(path))]
    else:
        sentences = [tokens for line in text.split("\n") if (tokens := split_tokens(line))]
    if not any(sentences):
        raise InputError("there are no words in it", path)
    return sentences


def write_treebank(trees: Iterable[Tree], path: StrPath) -> None:
    """Write trees in the format they came in: CoNLL-U with unique ids, or a tree a line."""
    listed = list(trees)
    if len({type(tree) for tree in listed}) > 1:
        raise InputError("dependency and bracketed trees cannot share a file", path)
    write_file(path, listed[0].format_all(listed) if listed else "")
