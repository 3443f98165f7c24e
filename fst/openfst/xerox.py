"""The special symbols of foma and HFST: wildcards and flag diacritics."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from fst.support.files import InputError

IDENTITY, UNKNOWN = "@_IDENTITY_SYMBOL_@", "@_UNKNOWN_SYMBOL_@"
ESCAPES = {"@_SPACE_@": " ", "@_TAB_@": "\t", "@_COLON_@": ":"}
FLAG = re.compile(r"@([PNRDCU])\.([^.@]+)(?:\.([^@]+))?@")
MOST_STATES = 2_000_000
# For each feature that is set: whether it is set to its value or against it, and that value.
_Settings = frozenset[tuple[str, tuple[bool, str]]]


def _after(settings: _Settings, flag: str) -> _Settings | None:
    """The settings once a flag is passed; None if it blocks the path."""
    found = FLAG.fullmatch(flag)
    assert found is not None
    operation, feature, value = found[1], found[2], found[3] or ""
    values = dict(settings)
    present = values.pop(feature, None)
    clashes = present is not None and present[0] != (present[1] == value)
    if operation == "R":
        return settings if (present == (True, value) if value else present) else None
    if operation == "D":
        return settings if present is None or (value and clashes) else None
    if operation == "U" and clashes:
        return None
    return frozenset(
        (values | ({} if operation == "C" else {feature: (operation != "N", value)})).items()
    )


def obeying_flags(
    start: int, arcs: Sequence[tuple[int, int, int]], flags: Mapping[int, str]
) -> tuple[list[int], list[tuple[int, int, int]]]:
    """A machine with only the paths that its flags allow; state 0 is its start.

    From arcs as (source, label, target), and the flag of each label that is one. Returns the old
    state behind each new one, and the new arcs as (source, number of the old arc, target).
    """
    leaving = defaultdict(list)
    for number, (source, label, target) in enumerate(arcs):
        leaving[source].append((number, label, target))
    states: list[tuple[int, _Settings]] = [(start, frozenset())]
    numbers, kept = {states[0]: 0}, []
    for source, (state, settings) in enumerate(states):
        for number, label, target in leaving[state]:
            after = _after(settings, flags[label]) if label in flags else settings
            if after is None:
                continue
            if numbers.setdefault((target, after), len(states)) == len(states):
                states.append((target, after))
            kept.append((source, number, numbers[target, after]))
        if len(states) > MOST_STATES:
            raise InputError(
                f"without its flag diacritics it would have over {MOST_STATES:,} states"
            )
    return [state for state, _ in states], kept
