"""Automata from pynini objects."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from fst.automaton import Automaton, as_automaton
from fst.openfst.binary import machine_of_pynini
from fst.openfst.layout import LABEL_ZERO_MEANINGS, automaton_of, automaton_of_file
from fst.support.files import InputError
from fst.support.settings import require_one_of


def read_pynini(machine: Any, label_zero: str | None) -> Automaton:
    """As if it were read from its file, where label 0 may be backoff."""
    require_one_of(label_zero=(label_zero, LABEL_ZERO_MEANINGS))
    return as_automaton(automaton_of_file(machine_of_pynini(machine), label_zero))


def from_pynini(machine: Any, backoff_label: int | str | None = None) -> Automaton:
    """An automaton from a `pynini.Fst` of any arc type, read as costs whose paths add up.

    The words are those of its input symbol table, where `<unk>` stands for all others. Label 0 is
    epsilon. Arcs with `backoff_label`, a number (0 included) or a symbol, are failure arcs.
    """
    read = machine_of_pynini(machine)
    if backoff_label is None and read.zero_is_backoff:
        note = "it was written with backoff on label 0, which was read as epsilon; to keep its "
        read = replace(read, notes=(*read.notes, f"{note}probabilities, give backoff_label=0"))
    if not isinstance(backoff_label, str):
        return as_automaton(automaton_of(read, backoff_label))
    for label, name in read.names.items():
        if name == backoff_label:
            return as_automaton(automaton_of(read, label))
    raise InputError(f"the backoff label {backoff_label!r} is not in the symbol table")
