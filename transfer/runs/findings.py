"""What a run learned about word order, in words."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fst.arrays import Floats
from grammars.treebanks.tree import HEAD
from transfer.forests.parameters import Choice, Parameters
from transfer.rules.statements import FreeRule


@dataclass(frozen=True)
class Finding:
    """The commonest target order of one choice, such as `obj before VERB`."""

    rule: str
    order: str
    share: float  # in the trees that were written
    source_share: float
    cases: int  # in the source treebank

    def __str__(self) -> str:
        return f"{self.order} {self.share:.2f}"


def describe(choice: Choice, order: int) -> str:
    names = choice.orders[order]
    if not isinstance(choice.rule, FreeRule):
        return " ".join(names)
    parents = [parent.text for parent in choice.rule.parents if parent.names is not None]
    head = parents[0] if len(parents) == len(choice.rule.parents) == 1 else "head"
    if names[0] == HEAD:
        return f"{names[1]} after {head}"
    return f"{names[0]} before {head if names[1] == HEAD else names[1]}"


def list_findings(parameters: Parameters, counts: Floats) -> list[Finding]:
    """One for each choice that occurs; those that moved the most words come first."""
    findings = []
    for choice in parameters.choices:
        table = choice.table(counts)
        if cases := table.sum():
            best = int(np.argmax(table.sum(axis=0)))
            share, source_share = table[:, best].sum() / cases, table[best].sum() / cases
            order = describe(choice, best)
            findings.append(
                Finding(choice.rule.name, order, float(share), float(source_share), round(cases))
            )
    return sorted(findings, key=lambda found: -abs(found.share - found.source_share) * found.cases)
