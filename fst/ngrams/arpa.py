"""Reading backoff models in the ARPA format."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fst.arrays import Floats, Ints
from fst.automaton import NO_LABEL, Automaton, canonical
from fst.escaping import UNKNOWN_NAMES, Marks
from fst.files import InputError, StrPath, split_tokens
from fst.ngrams.trie import NgramTrie, TrieLayout, Vocabulary

_DATA_MARK = re.compile(r"^[ \t]*\\data\\[ \t]*$", re.MULTILINE)
_COUNT_LINE = re.compile(r"ngram\s+(\d{1,4})\s*=\s*(\d{1,18})")
_SECTION_LINE = re.compile(r"\\(\d{1,4})-grams:")
_BEGIN, _END = -2, -1
MARKS = Marks("<s>", "</s>")


@dataclass
class _Section:
    """The n-grams of one order, as columns."""

    tokens: array[int] = field(default_factory=lambda: array("i"))
    lines: array[int] = field(default_factory=lambda: array("i"))
    log10_probs: array[float] = field(default_factory=lambda: array("d"))
    log10_backoffs: array[float] = field(default_factory=lambda: array("d"))


def is_arpa(text: str) -> bool:
    return _DATA_MARK.search(text) is not None


def parse_arpa(text: str, path: StrPath) -> Automaton:
    """The model's automaton. A history that pruning removed is put back, with a note."""
    words, sections = _read_sections(text, path)
    unknown = next((words[name] for name in UNKNOWN_NAMES if name in words), NO_LABEL)
    vocabulary = Vocabulary(
        tuple(MARKS.word(word) for word, label in words.items() if label >= 0), unknown
    )
    trie, nodes = _build_trie(vocabulary, sections)
    log_probs, log_backoffs = np.full(len(trie), np.nan), np.zeros(len(trie))
    for section, listed in zip(sections, nodes, strict=True):
        _refuse_repeats(listed, section, path)
        log_probs[listed] = _natural_logs(section.log10_probs)
        log_backoffs[listed] = _natural_logs(section.log10_backoffs)
    log_backoffs[trie.level(trie.order)] = 0.0
    restored = _fill_unlisted(trie, log_probs, log_backoffs)
    notes = [f"{path}: added {restored} missing histories, at their backed-off probability"]
    layout = TrieLayout(trie, extra_states=(log_backoffs != 0) & (trie.token != vocabulary.end))
    return layout.automaton(log_probs, log_backoffs, notes if restored else [])


def _natural_logs(log10s: array[float]) -> Floats:
    """Toolkits write -99 for the log of zero."""
    values = np.asarray(log10s)
    return np.where(values == -99, -np.inf, values * math.log(10))


def _lines_after_mark(text: str, path: StrPath) -> Iterator[tuple[int, str]]:
    mark = _DATA_MARK.search(text)
    if mark is None:
        raise InputError("not an ARPA file: no line reads \\data\\", path)
    if re.match(r"\s*[iq]ARPA\b", text):
        cause = "this is IRSTLM's own format; convert it with `compile-lm --text=yes`"
        raise InputError(cause, path, 1)
    first = text.count("\n", 0, mark.end()) + 1
    for number, line in enumerate(text[mark.end() :].split("\n"), first):
        if line := line.strip(" \t"):
            yield number, line


def _read_sections(text: str, path: StrPath) -> tuple[dict[str, int], list[_Section]]:
    promised: dict[int, tuple[int, int]] = {}
    words = {"<s>": _BEGIN, "</s>": _END}
    sections: list[_Section] = []
    ended, number = False, None
    for number, line in _lines_after_mark(text, path):
        if line == "\\end\\":
            ended = True
            break
        if line[0] == "\\":
            heading = _SECTION_LINE.fullmatch(line)
            if not heading or int(heading[1]) != len(sections) + 1:
                raise InputError(f"expected \\{len(sections) + 1}-grams: or \\end\\", path, number)
            if int(heading[1]) not in promised:
                raise InputError(f"the header has no line `ngram {heading[1]}=`", path, number)
            sections.append(_Section())
        elif sections:
            _read_ngram(line, len(sections), sections[-1], words, path, number)
        elif count := _COUNT_LINE.fullmatch(line):
            promised[int(count[1])] = int(count[2]), number
        else:
            raise InputError("expected `ngram N=COUNT` or \\1-grams:", path, number)
    for order, (expected, line_number) in promised.items():
        found = len(sections[order - 1].lines) if 1 <= order <= len(sections) else 0
        if found != expected:
            cause = f"the header promises {expected} {order}-grams but {found} follow"
            raise InputError(f"{cause}; the file was cut or edited", path, line_number)
    if not ended:
        raise InputError("the file stops before \\end\\; it was cut short", path, number)
    if not sections:
        raise InputError("the model has no n-grams", path, number)
    return words, sections


def _read_ngram(
    line: str, order: int, section: _Section, words: dict[str, int], path: StrPath, number: int
) -> None:
    fields = split_tokens(canonical(line))
    try:
        log10_prob = float(fields[0])
        log10_backoff = float(fields[-1]) if len(fields) == order + 2 else 0.0
    except ValueError:
        log10_prob = log10_backoff = math.nan
    if not (1 <= len(fields) - order <= 2 and log10_prob + log10_backoff < math.inf):
        cause = f"expected a log probability, {order} word(s) and an optional backoff weight"
        raise InputError(cause, path, number)
    if order == 1:
        words.setdefault(fields[1], len(words) - 2)
    try:
        section.tokens.extend([words[word] for word in fields[1 : order + 1]])
    except KeyError as error:
        raise InputError(f"the word {error} is not among the 1-grams", path, number) from None
    section.lines.append(number)
    section.log10_probs.append(log10_prob)
    section.log10_backoffs.append(log10_backoff)


def _build_trie(vocabulary: Vocabulary, sections: list[_Section]) -> tuple[NgramTrie, list[Ints]]:
    """The trie of all listed n-grams and their prefixes, and each section's nodes."""
    trie = NgramTrie(vocabulary)
    # The marks were read as -2 and -1, which wrap round to their places after the words.
    tables = [
        np.asarray(section.tokens).reshape(-1, order) % vocabulary.width
        for order, section in enumerate(sections, 1)
    ]
    nodes: list[Ints] = [table[:, 0] + 1 for table in tables]
    for column in range(1, len(tables)):
        tokens = [table[:, column] for table in tables[column:]]
        grown = trie.grow(np.concatenate(nodes[column:]), np.concatenate(tokens))
        nodes[column:] = np.split(grown, np.cumsum([len(part) for part in tokens])[:-1])
    return trie, nodes


def _refuse_repeats(nodes: Ints, section: _Section, path: StrPath) -> None:
    order = np.argsort(nodes, kind="stable")
    for place in np.flatnonzero(np.diff(nodes[order]) == 0)[:1]:
        cause = f"this n-gram is already listed on line {section.lines[order[place]]}"
        raise InputError(cause, path, section.lines[order[place + 1]])


def _fill_unlisted(trie: NgramTrie, log_probs: Floats, log_backoffs: Floats) -> int:
    """Give unlisted nodes the probability that backoff implies. Returns how many are histories."""
    unigrams_end = trie.level(1).stop
    log_probs[np.flatnonzero(np.isnan(log_probs[:unigrams_end]))] = -np.inf
    unlisted = np.flatnonzero(np.isnan(log_probs)).tolist()
    for node in unlisted:
        shorter, history = trie.suffix[node], trie.parent[node]
        log_probs[node] = log_probs[shorter]
        while history != trie.parent[shorter]:
            log_probs[node] += log_backoffs[history]
            history = trie.suffix[history]
    return len(unlisted)
