"""What a rewrite sets a column or feature to: text, columns of named nodes, and transducers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from fst.support.files import InputError
from fst.transducers import WordTransducer
from grammars.treebanks.tree import Node, Token
from transfer.core.rules.conditions import COLUMNS, column_of

REFERENCES = (*COLUMNS, "label", "role")


@dataclass(frozen=True)
class Reference:
    variable: str
    key: str  # one of REFERENCES, or a feature's name


@dataclass(frozen=True, eq=False)
class Transducer:
    name: str
    machine: WordTransducer
    rejected: set[str] = field(default_factory=set)
    _known: dict[str, str] = field(default_factory=dict)

    def __call__(self, text: str) -> str:
        """Its best output. What it rejects stays as it is, and is counted."""
        if text not in self._known:
            outputs = self.machine.outputs(text, 1)
            self.rejected.update([] if outputs else [text])
            self._known[text] = next(iter(outputs), text)
        return self._known[text]


@dataclass(frozen=True)
class Value:
    """Parts to join, and perhaps to put through a transducer.

    Binding turns a reference to a word into its token, which the lexicon may yet translate.
    """

    parts: tuple[str | Reference | Token | Value, ...]
    transducer: Transducer | None = None

    def leaves(self) -> Iterator[str | Reference | Token]:
        for part in self.parts:
            yield from part.leaves() if isinstance(part, Value) else [part]

    def bound(self, bindings: Mapping[str, list[Node]]) -> Value:
        parts: list[str | Token | Value] = []
        for part in self.parts:
            if isinstance(part, Reference):
                parts.append(_look_up(part, bindings[part.variable][0]))
            else:
                parts.append(part.bound(bindings) if isinstance(part, Value) else part)
        return Value(tuple(parts), self.transducer)

    def spelled(self, translations: Mapping[Token, str]) -> str:
        """The text of a bound value."""
        text = ""
        for part in self.parts:
            if isinstance(part, Token):
                text += translations.get(part, part.word)
            else:
                text += part.spelled(translations) if isinstance(part, Value) else str(part)
        return self.transducer(text) if self.transducer and text else text


@dataclass(frozen=True, slots=True)
class BuiltToken(Token):
    """A word that was made from others."""

    recipe: Value = Value(())


def _look_up(reference: Reference, node: Node) -> str | Token | Value:
    """A feature that the word lacks is empty."""
    if reference.key in ("label", "role"):
        return node.label if reference.key == "label" else node.role
    leaf = node.head_leaf()
    if leaf is None or leaf.token is None:
        raise InputError(f"it reads the {reference.key} of {node.label}, which has no single word")
    if reference.key == "word":
        return leaf.token.recipe if isinstance(leaf.token, BuiltToken) else leaf.token
    return column_of(leaf, reference.key) or ""
