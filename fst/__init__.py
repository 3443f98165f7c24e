"""Weighted automata over words.

`ngram` estimates a language model, `load` reads one, and `string` accepts a single sentence. Each
gives an `Automaton`, which scores sentences (`logprob`) and exports itself (`to_pynini`).
All three packages raise `InputError` for bad input.
"""

from fst.automaton import Automaton, string
from fst.files import InputError
from fst.loading import load
from fst.ngrams.smoothing import ngram

__all__ = ["Automaton", "InputError", "load", "ngram", "string"]
