"""The target language as a run sees it, and whether it has words in common with the trees."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import fst
from fst.arrays import Ints
from fst.files import InputError, Paths, StrPath
from fst.ngrams.smoothing import check_settings
from grammars.treebanks.sentences import read_sentences
from grammars.treebanks.tagsets import BRACKET_NAMES, UPOS_OF_PENN
from grammars.treebanks.tree import Token, Tree, check_layer
from transfer.learners.match import target_sample
from transfer.lexicons.lexicon import Lexicon
from transfer.runs.settings import DEFAULT_ORDER

_LEAST_KNOWN_SHARE = 0.05
_COMFORTABLE_KNOWN_SHARE = 0.5
_SAME_TAG_SET_SHARE = 0.8


@dataclass(frozen=True)
class Target:
    lm: fst.Automaton
    sentences: list[list[str]] | None  # None when only a model was given
    order: int
    notes: list[str]

    @cached_property
    def sample(self) -> tuple[Ints, Ints] | None:
        return target_sample(self.lm)


def load_target(
    text: Paths | None,
    lm: StrPath | fst.Automaton | None,
    *,
    on: str,
    order: int | None,
    smoothing: str = "kneser-ney",
    pseudocount: float = 1.0,
    symbols: StrPath | None = None,
    label_zero: str | None = None,
    encoding: str | None = None,
) -> Target:
    """With no `order`, a backoff model's own is taken."""
    if text is not None and lm is None:
        order = DEFAULT_ORDER if order is None else order
        check_settings(order, smoothing, pseudocount)
        notes: list[str] = []
        sentences = read_sentences(text, on, encoding=encoding, notes=notes)
        model = fst.ngram(sentences, order, smoothing=smoothing, pseudocount=pseudocount)
        return Target(model, sentences, order, [*notes, *model.notes])
    if lm is not None and text is None:
        model = (
            lm
            if isinstance(lm, fst.Automaton)
            else fst.load(lm, symbols=symbols, label_zero=label_zero, encoding=encoding)
        )
        is_ngram = model.backoff_depth > 0 or model.num_states == 1
        own_order = model.backoff_depth + 1 if is_ngram else DEFAULT_ORDER
        return Target(model, None, own_order if order is None else order, [*model.notes])
    raise InputError("give either --text (target sentences) or --lm (a model of them)")


@dataclass(frozen=True)
class Reading:
    """What the language model reads at a leaf."""

    on: str
    respelling: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, token: Token) -> str:
        symbol = token.symbol(self.on)
        return self.respelling.get(symbol, symbol)

    def options(self, token: Token, lexicon: Lexicon) -> tuple[str, ...]:
        """What it may read once the lexicon has been through."""
        translation = lexicon.translate(token)
        return translation[1] if translation and self.on == "word" else (self(token),)


def choose_reading(
    trees: Sequence[Tree],
    lm: fst.Automaton,
    on: str,
    lexicon: Lexicon,
    warnings: list[str],
    *,
    needed: bool = True,
) -> Reading:
    """If the model is `needed`, stops if it knows almost no symbols, and warns at under half."""
    check_layer(on)
    # Raw text has plain brackets where a bracketed treebank has their names.
    reading = Reading(
        on,
        {
            name: sign
            for name, sign in BRACKET_NAMES.items()
            if lm.knows(sign) and not lm.knows(name)
        },
    )
    leaves = Counter(
        reading.options(t, lexicon) for tree in trees for t in tree.tokens() if not t.silent
    )
    if needed and set(leaves) == {("_",)}:
        raise InputError(f"its {on} column holds only `_`; choose another --on", trees[0].path)
    if lexicon.parts and on != "word":
        warnings.append(
            f"with --on {on} the text says nothing of words, so the lexicon's own weights decide"
        )
    share = _known_share(leaves, lm, {})
    if on in ("tag", "xpos") and share < _LEAST_KNOWN_SHARE:
        universal_share = _known_share(leaves, lm, UPOS_OF_PENN)
        if universal_share >= _COMFORTABLE_KNOWN_SHARE:
            reading, share = Reading(on, UPOS_OF_PENN), universal_share
            warnings.append(
                "the trees have Penn tags and the language model has universal ones, so it reads "
                "each tag as its universal counterpart; the trees keep their own"
            )
    if needed and share < _COMFORTABLE_KNOWN_SHARE:
        unknown = [
            options[0] for options, _ in leaves.most_common() if not any(map(lm.knows, options))
        ]
        message = (
            f"the language model knows only {share:.1%} of the trees' {on}s (it lacks "
            f"{', '.join(map(repr, unknown[:3]))}); use --on to read what the target text holds "
            "(word, lemma, tag or xpos), or translate the words with --lexicon"
        )
        if share < _LEAST_KNOWN_SHARE:
            raise InputError(message, trees[0].path)
        warnings.append(message)
    elif needed and on in ("tag", "xpos") and share < _SAME_TAG_SET_SHARE:
        warnings.append(
            f"the language model knows only {share:.0%} of the trees' tags; is it from another tag set?"
        )
    return reading


def _known_share(
    leaves: Counter[tuple[str, ...]], lm: fst.Automaton, respelling: Mapping[str, str]
) -> float:
    """Unrelated languages share punctuation and digits, so only symbols with letters count."""
    lettered = [options for options in leaves if any(map(str.isalpha, options[0]))] or list(leaves)
    known = [
        options for options in lettered if any(lm.knows(respelling.get(s, s)) for s in options)
    ]
    return sum(map(leaves.__getitem__, known)) / max(1, sum(map(leaves.__getitem__, lettered)))
