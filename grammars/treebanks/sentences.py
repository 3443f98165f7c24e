"""Reading text: plain, tagged as word/TAG, or the words of a treebank."""

from __future__ import annotations

import re
from itertools import islice

from fst.files import InputError, Paths, expand_paths, read_text, split_tokens
from grammars.treebanks.brackets import parse_brackets
from grammars.treebanks.conllu import parse_conllu
from grammars.treebanks.files import BEFORE_BRACKETS
from grammars.treebanks.tree import check_layer, check_length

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


def read_sentences(
    paths: Paths, on: str = "word", *, encoding: str | None = None, notes: list[str] | None = None
) -> list[list[str]]:
    """Tokenised text, a sentence a line; or the `on` layer of a treebank or of word/TAG text."""
    check_layer(on)
    sentences: list[list[str]] = []
    files = expand_paths(paths)
    for path in files:
        text = read_text(path, encoding)
        if _CONLLU.match(text):
            sentences += [tree.words(on) for tree in parse_conllu(text, str(path))]
        elif (start := BEFORE_BRACKETS.match(text)) and _BRACKETS.match(text, start.end()):
            sentences += [tree.words(on) for tree in parse_brackets(text, str(path))]
        else:
            sentences += _parse_plain(text, str(path), on, [] if notes is None else notes)
    if not any(sentences):
        raise InputError("there are no words in it", files[0])
    if all(word == "_" for sentence in sentences for word in sentence):
        raise InputError(f"its {on} column holds only `_`; choose another --on", files[0])
    return sentences


def _parse_plain(text: str, path: str, on: str, notes: list[str]) -> list[list[str]]:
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
        return [
            [_layer(token, on, path, number) for token in tokens] for number, tokens in numbered
        ]
    unsplit = list(filter(_UNSPLIT.fullmatch, sample))
    if len(unsplit) > 0.03 * len(sample):
        notes.append(
            f"{path}: it looks untokenised, as in {unsplit[0]!r}; split it as the treebank is split"
        )
    if joined := next(filter(_ODD_SPACE.search, types), None):
        notes.append(
            f"{path}: {joined!r} is one token, because only ASCII spaces and tabs separate them"
        )
    if numbered and all(tokens[0] == "<s>" and tokens[-1] == "</s>" for _, tokens in numbered):
        notes.append(
            f"{path}: <s> and </s> are read as ordinary words; remove them if they mark sentences"
        )
    return [tokens for _, tokens in numbered]


def _layer(token: str, on: str, path: str, number: int) -> str:
    word, _, tag = token.rpartition("/")
    if not word or not tag:
        raise InputError(f"{token!r} is not word/TAG, as the rest of the file is", path, number)
    return tag if on in ("tag", "xpos") else word
