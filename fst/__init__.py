"""Weighted automata over words.

`ngram` estimates a language model, `load` reads a file, `from_pynini` takes a pynini object, and
`string` accepts a single sentence. Each gives an `Automaton`, which scores sentences (`logprob`) and
exports itself (`to_pynini`, `save`).
All three packages raise `InputError` for bad input.
"""

from fst.automaton import Automaton, string
from fst.loading import load
from fst.ngrams.smoothing import ngram
from fst.openfst.objects import from_pynini
from fst.support.files import InputError

__all__ = ["Automaton", "InputError", "from_pynini", "load", "ngram", "string"]
