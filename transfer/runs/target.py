"""The target language as a run sees it, and whether it has words in common with the trees."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import fst
from fst.arrays import Ints
from fst.files import InputError, StrPath
from grammars.treebanks.files import read_sentences
from grammars.treebanks.tagsets import UPOS_OF_PENN
from grammars.treebanks.tree import Token, Tree
from transfer.learners.match import target_sample
from transfer.runs.settings import DEFAULT_ORDER

_LEAST_KNOWN_SHARE = 0.05
_COMFORTABLE_KNOWN_SHARE = 0.5


@dataclass(frozen=True)
class Target:
    lm: fst.Automaton
    sentences: list[list[str]] | None  # None when only a model was given
    order: int

    @cached_property
    def sample(self) -> tuple[Ints, Ints] | None:
        return target_sample(self.lm)


def load_target(
    text: StrPath | None,
    lm: StrPath | fst.Automaton | None,
    *,
    on: str,
    order: int | None,
    smoothing: str = "kneser-ney",
    pseudocount: float = 1.0,
    symbols: StrPath | None = None,
    label_zero: str | None = None,
) -> Target:
    """With no `order`, a backoff model's own is taken."""
    if text is not None and lm is None:
        sentences, order = read_sentences(text, on), DEFAULT_ORDER if order is None else order
        model = fst.ngram(sentences, order, smoothing=smoothing, pseudocount=pseudocount)
        return Target(model, sentences, order)
    if lm is not None and text is None:
        model = (
            lm
            if isinstance(lm, fst.Automaton)
            else fst.load(lm, symbols=symbols, label_zero=label_zero)
        )
        is_ngram = model.backoff_depth > 0 or model.num_states == 1
        own_order = model.backoff_depth + 1 if is_ngram else DEFAULT_ORDER
        return Target(model, None, own_order if order is None else order)
    raise InputError("give either --text (target sentences) or --lm (a model of them)")


@dataclass(frozen=True)
class Reading:
    """What the language model reads at a leaf."""

    on: str
    respelling: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, token: Token) -> str:
        symbol = token.symbol(self.on)
        return self.respelling.get(symbol, symbol)


def choose_reading(
    trees: Sequence[Tree], lm: fst.Automaton, on: str, warnings: list[str], *, needed: bool = True
) -> Reading:
    """If the model is `needed`, stops if it knows almost no symbols, and warns at under half."""
    symbols = Counter(symbol for tree in trees for symbol in tree.words(on))
    if needed and set(symbols) == {"_"}:
        raise InputError(f"its {on} column holds only `_`; choose another --on", trees[0].path)
    reading = Reading(on)
    share = _known_share(symbols, lm, {})
    if on in ("tag", "xpos") and share < _LEAST_KNOWN_SHARE:
        universal_share = _known_share(symbols, lm, UPOS_OF_PENN)
        if universal_share >= _COMFORTABLE_KNOWN_SHARE:
            reading, share = Reading(on, UPOS_OF_PENN), universal_share
            warnings.append(
                "the trees have Penn tags and the language model has universal ones, so it reads "
                "each tag as its universal counterpart; the trees keep their own"
            )
    if needed and share < _COMFORTABLE_KNOWN_SHARE:
        unknown = [symbol for symbol, _ in symbols.most_common() if not lm.knows(symbol)]
        message = (
            f"the language model knows only {share:.1%} of the trees' {on}s (it lacks "
            f"{', '.join(map(repr, unknown[:3]))}); use --on to read what the target text holds "
            "(word, lemma, tag or xpos), or translate the words with --lexicon"
        )
        if share < _LEAST_KNOWN_SHARE:
            raise InputError(message, trees[0].path)
        warnings.append(message)
    return reading


def _known_share(symbols: Counter[str], lm: fst.Automaton, respelling: Mapping[str, str]) -> float:
    """Unrelated languages share punctuation and digits, so only symbols with letters count."""
    lettered = [symbol for symbol in symbols if any(map(str.isalpha, symbol))] or list(symbols)
    known = sum(symbols[symbol] for symbol in lettered if lm.knows(respelling.get(symbol, symbol)))
    return known / max(1, sum(symbols[symbol] for symbol in lettered))
