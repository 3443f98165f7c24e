"""Automata as pynini objects, by way of OpenFst's binary format.

Going through bytes keeps every digit of a weight, and is far faster than adding arcs one by one.
"""

from __future__ import annotations

import re
import struct
from typing import Any

import numpy as np

from fst.arrays import owners_of
from fst.automaton import NO_STATE, Automaton

_MAGIC = 2125659606
_VECTOR_VERSION = 2
_EXPANDED_AND_MUTABLE = 3
_STATE = np.dtype([("final", "<f8"), ("arcs", "<i8")])
_ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f8"), ("target", "<i4")])
_RESERVED = re.compile(r"\\*(<(eps|epsilon|unk|UNK|s|/s)>|#0)")


def symbol_names(automaton: Automaton) -> list[str]:
    """Names for the labels. A word that toolkits would take for a mark gets a backslash."""
    return [
        "<unk>"
        if label == automaton.unknown
        else f"\\{word}"
        if _RESERVED.fullmatch(word)
        else word
        for label, word in enumerate(automaton.symbols)
    ]


def to_pynini(automaton: Automaton) -> Any:
    import pynini

    table = pynini.SymbolTable()
    for name in ["<epsilon>", *symbol_names(automaton)]:
        table.add_symbol(name)
    result = pynini.Fst.read_from_string(_vector_fst_bytes(automaton))
    result.set_input_symbols(table)
    result.set_output_symbols(table)
    return result


def _vector_fst_bytes(automaton: Automaton) -> bytes:
    backs_off = np.flatnonzero(automaton.backoff_target != NO_STATE)
    sources = np.concatenate([backs_off, owners_of(automaton.first_arc)])
    arcs = np.zeros(len(sources), _ARC)
    arcs["input"][len(backs_off) :] = arcs["output"][len(backs_off) :] = automaton.arc_label + 1
    arcs["cost"] = -np.append(automaton.backoff_log_weight[backs_off], automaton.arc_log_weight)
    arcs["target"] = np.append(automaton.backoff_target[backs_off], automaton.arc_target)
    states = np.empty(automaton.num_states, _STATE)
    states["final"] = -automaton.final_log_weight
    states["arcs"] = np.bincount(sources, minlength=len(states))

    # Each state's record is followed by those of its arcs; all are whole 4-byte words.
    sizes = np.column_stack(
        [np.full(len(states), _STATE.itemsize // 4), states["arcs"] * (_ARC.itemsize // 4)]
    )
    in_arc = np.repeat(np.tile([False, True], len(states)), sizes.ravel())
    body = np.empty(len(in_arc), "<i4")
    body[~in_arc] = states.view("<i4")
    body[in_arc] = arcs[np.argsort(sources, kind="stable")].view("<i4")

    header = struct.pack("<i", _MAGIC)
    for name in (b"vector", b"log64"):
        header += struct.pack("<i", len(name)) + name
    header += struct.pack(
        "<iiQqqq",
        _VECTOR_VERSION,
        0,
        _EXPANDED_AND_MUTABLE,
        automaton.start,
        len(states),
        len(arcs),
    )
    return header + body.tobytes()
