"""Reading rule files and packs."""

from __future__ import annotations

import math
import os
from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any

import lark

from fst.files import InputError, StrPath, read_text
from transfer.rules.statements import (
    ANY,
    FreeRule,
    Harmony,
    Keep,
    OrderRule,
    Pattern,
    Prior,
    RuleSet,
)

FORMAT = 1
DEFAULT_WINDOW = 6
LARGEST_WINDOW = 12
_PACKS = Path(__file__).with_name("packs")
_FORMS = {
    "class": "class NAME = LABEL LABEL",
    "order": "order NAME: PARENT -> A B | B A",
    "free": "free NAME: PARENT -> * except A B",
    "keep": "keep PARENT: A < B, C + D",
    "harmony": "harmony NAME: A < B, C < D",
    "format": f"format {FORMAT}",
}


def pack_names() -> list[str]:
    return sorted(path.stem for path in _PACKS.glob("*.rules"))


def load_rules(file_or_pack: StrPath) -> RuleSet:
    """A pack's name always means the pack; write `./ud` for a file called so."""
    if isinstance(file_or_pack, str) and file_or_pack in pack_names():
        file_or_pack = _PACKS / f"{file_or_pack}.rules"
    elif not os.path.exists(file_or_pack):
        cause = f"no such rule file; the built-in packs are {', '.join(pack_names())}"
        raise InputError(cause, file_or_pack)
    return parse_rules(read_text(file_or_pack), file_or_pack)


@cache
def _parser() -> lark.Lark:
    syntax = Path(__file__).with_name("syntax.lark").read_text(encoding="utf-8")
    return lark.Lark(syntax, parser="lalr", propagate_positions=True)


def parse_rules(text: str, path: StrPath | None = None) -> RuleSet:
    try:
        statements: list[Any] = _parser().parse(text + "\n").children
    except lark.UnexpectedInput as error:
        raise _syntax_error(error, text, path) from None
    reader = _Reader(path)
    # Classes first, so that a rule may use one that is defined below it.
    for statement in sorted(statements, key=lambda s: s.data not in ("format", "class_")):
        reader.line = statement.meta.line
        getattr(reader, f"read_{statement.data.rstrip('_')}")(*statement.children)
    return RuleSet(text, tuple(reader.rules.values()), tuple(reader.keeps), tuple(reader.harmonies))


def _syntax_error(error: lark.UnexpectedInput, text: str, path: StrPath | None) -> InputError:
    line = (text + "\n").split("\n")[error.line - 1]
    keyword = next(iter(line.split()), "")
    rest = line[error.column - 1 :].split()
    found = f"unexpected {rest[0]!r}" if rest else "the line ends too soon"
    if keyword in _FORMS:
        remedy = f'write `{_FORMS[keyword]}`, with a label such as "," in double quotes'
    else:
        remedy = f"a statement starts with one of {', '.join(_FORMS)}"
    return InputError(f"{found}; {remedy}", path, error.line)


class _Reader:
    """Turns parsed statements into rules, checking what the syntax cannot."""

    def __init__(self, path: StrPath | None) -> None:
        self.path = path
        self.line = 0
        self.classes: dict[str, tuple[str, ...]] = {}
        self.rules: dict[str, OrderRule | FreeRule] = {}
        self.keeps: list[Keep] = []
        self.harmonies: list[Harmony] = []

    def _error(self, cause: str) -> InputError:
        return InputError(cause, self.path, self.line)

    def read_format(self, number: str) -> None:
        if number != str(FORMAT):
            raise self._error(f"this release reads rule format {FORMAT}, not {number}; upgrade it")

    def read_class(self, name: str, *members: str) -> None:
        if name in self.classes:
            raise self._error(f"the class {name} is already defined; merge or rename them")
        self.classes[str(name)] = tuple(label for item in members for label in self._labels(item))

    def read_order(self, name: str, parents: Any, orders: Any, options: Any) -> None:
        listed = tuple(map(self._patterns, orders.children))
        for index, order in enumerate(listed):
            shown = " ".join(pattern.text for pattern in order)
            if any(pattern.names is None for pattern in order):
                raise self._error("an order rule names each child; use `free` for *")
            if Counter(order) != Counter(listed[0]):
                raise self._error(f"`{shown}` must have the same children as the first order")
            if order in listed[:index]:
                raise self._error(f"`{shown}` is listed twice; remove one")
        prior = self._prior(self._options(options, prior=2))
        self._add(OrderRule(self.line, self._patterns(parents), str(name), prior, listed))

    def read_free(self, name: str, parents: Any, movable: Any, excepted: Any, options: Any) -> None:
        given = self._options(options, prior=2, window=1)
        (window,) = given.get("window", [DEFAULT_WINDOW])
        if window not in range(2, LARGEST_WINDOW + 1):
            raise self._error(f"the window must be a whole number from 2 to {LARGEST_WINDOW}")
        self._add(
            FreeRule(
                self.line,
                self._patterns(parents),
                str(name),
                self._prior(given),
                self._patterns(movable),
                self._patterns(excepted) if excepted else (),
                int(window),
            )
        )

    def read_keep(self, parents: Any, *constraints: Any) -> None:
        for first, sign, second in (constraint.children for constraint in constraints):
            pair = self._pattern(first), self._pattern(second)
            self.keeps.append(Keep(self.line, self._patterns(parents), *pair, joined=sign == "+"))

    def read_harmony(self, name: str, *tendencies: Any) -> None:
        sides = (tendency.children for tendency in tendencies)
        pairs = tuple((self._pattern(first), self._pattern(second)) for first, _, second in sides)
        self.harmonies.append(Harmony(self.line, str(name), pairs))

    def _add(self, rule: OrderRule | FreeRule) -> None:
        if rule.name in self.rules:
            earlier = self.rules[rule.name].line
            raise self._error(f"the rule on line {earlier} is also called {rule.name}; rename one")
        self.rules[rule.name] = rule

    def _labels(self, item: str) -> tuple[str, ...]:
        return (item[1:-1],) if item.startswith('"') else self.classes.get(item, (str(item),))

    def _pattern(self, parsed: Any) -> Pattern:
        name, category = parsed.children
        names = None if name == ANY else self._labels(name)
        if category is None:
            return Pattern(name.strip('"'), names)
        text = "/".join(part.strip('"') for part in (name, category))
        return Pattern(text, names, self._labels(category))

    def _patterns(self, parsed: Any) -> tuple[Pattern, ...]:
        return tuple(map(self._pattern, parsed.children))

    def _options(self, parsed: Any, **most_values: int) -> dict[str, list[float]]:
        given: dict[str, list[float]] = {}
        for name, *values in (option.children for option in parsed.children):
            if name not in most_values:
                raise self._error(f"no option is called {name}; use {' or '.join(most_values)}")
            if name in given or len(values) > most_values[name]:
                raise self._error(f"give {name} once, with at most {most_values[name]} number(s)")
            given[str(name)] = [float(value) for value in values]
        return given

    def _prior(self, options: dict[str, list[float]]) -> Prior:
        counts = options.get("prior", [1.0])
        if not all(1e-6 <= count < math.inf for count in counts):
            raise self._error("a prior must be a positive number, 0.000001 or more")
        return Prior(counts[0], counts[-1])
