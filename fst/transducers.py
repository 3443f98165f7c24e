"""Applying a pynini transducer to one word at a time."""

from __future__ import annotations

import math
from typing import Any

from fst.support.files import InputError

_GENERATED_LABELS = 0xF0000  # from here on, pynini's own markers such as [BOS]


class WordTransducer:
    """Its labels are bytes, Unicode code points, or the whole words or letters of a symbol table."""

    def __init__(self, transducer: Any) -> None:
        import pynini

        self._fst = pynini.Fst.from_pywrapfst(transducer)
        if self._fst.arc_type() != "standard":
            self._fst = pynini.arcmap(self._fst, map_type="to_std")
        self._inputs, self._outputs = transducer.input_symbols(), transducer.output_symbols()
        self._fst.set_input_symbols(None).set_output_symbols(None).arcsort("ilabel")
        labels = {
            label
            for state in self._fst.states()
            for arc in self._fst.arcs(state)
            for label in (arc.ilabel, arc.olabel)
            if 0x80 <= label < _GENERATED_LABELS
        }
        # In UTF-8, no letter beyond ASCII can be spelt without a continuation byte.
        self._reads_bytes = max(labels, default=0) < 0x100 and min(labels, default=0) < 0xC0

    @classmethod
    def from_bytes(cls, data: bytes) -> WordTransducer:
        import pywrapfst

        try:
            transducer = pywrapfst.Fst.read_from_string(data)
        except pywrapfst.FstError as error:
            raise InputError("OpenFst cannot read it") from error
        return cls(pywrapfst.convert(transducer, "vector"))

    def outputs(self, word: str, most: int) -> dict[str, float]:
        """The cheapest distinct outputs, in order, each weighed against the first."""
        import pynini

        labels = self._encode(word)
        if labels is None:
            return {}
        # Built arc by arc, because pynini's string compiler gives brackets a meaning.
        acceptor = pynini.Fst()
        acceptor.add_states(len(labels) + 1)
        acceptor.set_start(0).set_final(len(labels))
        for state, label in enumerate(labels):
            acceptor.add_arc(state, pynini.Arc(label, label, 0, state + 1))
        lattice = pynini.compose(acceptor, self._fst).project("output").rmepsilon()
        if lattice.start() < 0:
            return {}
        paths, found = pynini.shortestpath(lattice, nshortest=most, unique=True).paths(), []
        while not paths.done():
            found.append((float(paths.weight()), self._decode(paths.olabels(), word)))
            paths.next()
        found = sorted(pair for pair in found if pair[1].strip(" "))
        return {output: math.exp(found[0][0] - cost) for cost, output in found}

    def _encode(self, word: str) -> list[int] | None:
        if self._inputs is None:
            return list(word.encode()) if self._reads_bytes else list(map(ord, word))
        labels = [
            self._inputs.find(part) for part in ([word] if self._inputs.member(word) else word)
        ]
        return None if min(labels) <= 0 else labels

    def _decode(self, labels: list[int], word: str) -> str:
        labels = [label for label in labels if label]
        try:
            if self._outputs is not None:
                return "".join(map(self._outputs.find, labels))
            return bytes(labels).decode() if self._reads_bytes else "".join(map(chr, labels))
        except ValueError:
            raise InputError(
                f"the transducer turns {word!r} into labels that are not UTF-8 text"
            ) from None
