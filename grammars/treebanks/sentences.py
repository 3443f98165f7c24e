"""Reading text: plain, tagged as word/TAG, or the words of a treebank."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from fst.acceptor import canonical, require_words
from fst.support.files import InputError, Paths, StrPath, expand_paths, read_text, split_tokens
from grammars.treebanks.brackets import parse_brackets
from grammars.treebanks.conllu import parse_conllu
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.files import BEFORE_BRACKETS
from grammars.treebanks.rows import Row
from grammars.treebanks.segmentation import segment
from grammars.treebanks.tree import Tree, check_layer, check_length

_CONLLU = re.compile(
    r"""(?: (?: \#.* | [ \t]* ) \n )*+  [ ]* (?: 1 | 1-[0-9]+ | 0\.1 )
        (?: (?: \t [^\t\n]* ){7}                                    # columns between tabs
          | (?: [ ]+ \S+ ){5} [ ]+ (?: [0-9]+ | _ ) (?: [ ]+ \S+ ){2}  # or between spaces
            [ ]+ (?: _ | \S*=\S* ) [ ]* $ )""",
    re.MULTILINE | re.VERBOSE,
)
# Tokenised text may open with a bracket too, but then it has spaces round it.
_BRACKETS = re.compile(
    r"""\( (?: [^\s()]* \s* \( [^\s)]                       # a bracket within
             | [^\s()]+ (?: \s+ [^\s()]+ )++ \s* \( [^\s)]  # bare words, then a bracket
             | [^\s()]+ (?: \s+ [^\s()]+ )++ \) [ \t]* (?: \n | \( | $ ) )""",
    re.VERBOSE,
)
_TAGGED = re.compile(r".+/(?:[A-Z][A-Za-z0-9$+*:-]*|[^\w\s]{1,2}|-[A-Z]+-)")
_UNSPLIT = re.compile(r"[^\W\d_]{3,}[,;!?.،؟।]|[^\W\d_]+[，。、].*")
_ODD_SPACE = re.compile(r"[^\W\d_]\s+[^\W\d_]")
_TOKENS_SAMPLED = 5000


# What a model trains on or parses: files, trees, or lists of tokens.
Sentences = Paths | Sequence[Tree] | Sequence[Sequence[str]]


@dataclass(frozen=True)
class _PlainText:
    path: str | None
    lines: list[tuple[int, list[str]]]  # those with tokens, and their numbers
    is_tagged: bool = False

    def layer(self, on: str) -> list[list[str]]:
        if not self.is_tagged:
            return [tokens for _, tokens in self.lines]
        return [[_layer(t, on, self.path, number) for t in tokens] for number, tokens in self.lines]

    def unparsed(self, keep_empty: bool) -> list[DependencyTree]:
        """A token with no tag is both FORM and UPOS, as it may be either."""
        found: list[DependencyTree] = []
        for (number, _), words, tags in zip(
            self.lines, self.layer("word"), self.layer("tag"), strict=True
        ):
            while keep_empty and len(found) + 1 < number:
                found.append(DependencyTree([], [], self.path, len(found) + 1))
            found.append(_from_columns(words, tags, self.path, number))
        return found


def read_sentences(
    paths: Paths, on: str = "word", *, encoding: str | None = None, notes: list[str] | None = None
) -> list[list[str]]:
    """Tokenised text, a sentence a line; or the `on` layer of a treebank or of word/TAG text."""
    check_layer(on)
    sentences: list[list[str]] = []
    files = expand_paths(paths)
    for path in files:
        found = _read(path, encoding, [] if notes is None else notes)
        sentences += (
            found.layer(on) if isinstance(found, _PlainText) else [t.words(on) for t in found]
        )
    check_words(sentences, on, files[0])
    return sentences


def check_words(sentences: Sequence[Sequence[str]], on: str, path: StrPath | None) -> None:
    if not any(sentences):
        raise InputError("there are no words in it" if path else "no words were given", path)
    if all(word == "_" for sentence in sentences for word in sentence):
        raise InputError(f"its {on} column holds only `_`; choose another --on", path)


def read_unparsed(
    given: Sentences,
    encoding: str | None,
    notes: list[str],
    *,
    keep_empty: bool = False,
    tokenize: Sequence[str] | None = None,
) -> list[DependencyTree]:
    """Sentences of any origin as CoNLL-U in NFC, with no heads. `keep_empty` lets blank lines count.

    With `tokenize`, files hold running text, in which the words listed there are kept whole.
    """
    items: Sequence[Any] = [given] if isinstance(given, str | os.PathLike) else list(given)
    sentences: list[DependencyTree] = []
    if items and isinstance(items[0], str | os.PathLike):
        for path in (files := expand_paths(items)):
            found = _read(path, encoding, notes, tokenize)
            sentences += (
                found.unparsed(keep_empty)
                if isinstance(found, _PlainText)
                else list(map(_without_structure, found))
            )
        if not any(sentence.rows for sentence in sentences):
            raise InputError("there are no words in it", files[0])
    elif tokenize is not None and items:
        raise InputError(
            "`tokenize` is for files of running text, not for trees or lists of tokens"
        )
    else:
        for number, item in enumerate(items, 1):
            if isinstance(item, Tree):
                sentences.append(_without_structure(item))
            else:
                tokens = list(require_words(item))
                for token in (t for t in tokens if not t.strip(" ") or re.search("[\t\n\r]", t)):
                    raise InputError(f"sentence {number} has {token!r}, which cannot be a token")
                sentences.append(_from_columns(tokens, tokens, None, number))
    return [_composed(sentence) for sentence in sentences if sentence.rows or keep_empty]


def _composed(sentence: DependencyTree) -> DependencyTree:
    if unicodedata.is_normalized("NFC", str(sentence)):
        return sentence
    rows = [Row(*map(canonical, row)) for row in sentence.rows]
    return replace(sentence, comments=list(map(canonical, sentence.comments)), rows=rows)


def _without_structure(tree: Tree) -> DependencyTree:
    if not isinstance(tree, DependencyTree):
        return _from_columns(tree.words(), tree.words("tag"), tree.path, tree.line)
    rows = [row._replace(head="_", deprel="_", deps="_") for row in tree.rows if "." not in row.id]
    return replace(tree, rows=rows)


def _from_columns(
    words: list[str], tags: list[str], path: str | None, line: int | None
) -> DependencyTree:
    columns = enumerate(zip(words, tags, strict=True), 1)
    return DependencyTree(
        [], [Row(str(n), word, upos=tag) for n, (word, tag) in columns], path, line
    )


def _read(
    path: Path, encoding: str | None, notes: list[str], tokenize: Sequence[str] | None = None
) -> Sequence[Tree] | _PlainText:
    text = read_text(path, encoding)
    if _CONLLU.match(text):
        if tokenize is not None:
            notes.append(f"{path}: it is CoNLL-U, so --tokenize left its words as they are")
        return parse_conllu(text, str(path))
    if tokenize is not None:
        return segment(text, str(path), tokenize, notes)
    if (start := BEFORE_BRACKETS.match(text)) and _BRACKETS.match(text, start.end()):
        return parse_brackets(text, str(path))
    return _parse_plain(text, str(path), notes)


def _parse_plain(text: str, path: str, notes: list[str]) -> _PlainText:
    numbered = []
    # One string for each word type keeps a large text small.
    types: dict[str, str] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if tokens := split_tokens(line):
            check_length(len(tokens), path, number, "; put each sentence on a line of its own")
            numbered.append((number, list(map(types.setdefault, tokens, tokens))))
    sample = list(islice((token for _, tokens in numbered for token in tokens), _TOKENS_SAMPLED))
    if sample and sum(map(bool, map(_TAGGED.fullmatch, sample))) >= 0.9 * len(sample):
        notes.append(f"{path}: it was read as word/TAG")
        return _PlainText(path, numbered, is_tagged=True)
    unsplit = list(filter(_UNSPLIT.fullmatch, sample))
    if len(unsplit) > 0.03 * len(sample):
        notes.append(
            f"{path}: it looks untokenised, as in {unsplit[0]!r}; split it as the treebank is split, "
            "or use --tokenize where the command has it"
        )
    if joined := next(filter(_ODD_SPACE.search, types), None):
        notes.append(
            f"{path}: {joined!r} is one token, because only ASCII spaces and tabs separate them"
        )
    if numbered and all(tokens[0] == "<s>" and tokens[-1] == "</s>" for _, tokens in numbered):
        notes.append(
            f"{path}: <s> and </s> are read as ordinary words; remove them if they mark sentences"
        )
    return _PlainText(path, numbered)


def _layer(token: str, on: str, path: str | None, number: int) -> str:
    word, _, tag = token.rpartition("/")
    if not word or not tag:
        raise InputError(f"{token!r} is not word/TAG, as the rest of the file is", path, number)
    return tag if on in ("tag", "xpos") else word
