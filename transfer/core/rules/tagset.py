"""Rules and treebanks that do not keep to the same labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.labels import split_label
from grammars.treebanks.tagsets import UD_RELATIONS, UPOS
from grammars.treebanks.tree import HEAD, Tree
from transfer.core.rules.matching import TreePattern
from transfer.core.rules.mistakes import Place
from transfer.core.rules.statements import Rewrite, RuleSet

_FOREIGN_SHARE = 0.05


def tags_outside(rules: RuleSet, trees: Sequence[Tree]) -> Iterator[tuple[Place, str]]:
    """Rewrites that write a part of speech which neither UD nor the treebank has."""
    if trees and not isinstance(trees[0], DependencyTree):
        return
    for rule in rules.rewrites:
        foreign = [tag for tag in _written_tags(rule) if tag not in UPOS]
        if foreign and trees:
            known = {token.tag for tree in trees for token in tree.tokens()}
            foreign = [tag for tag in foreign if tag not in known]
        if foreign and (trees or _is_for_ud(rule)):
            yield (
                rule.place,
                f"{rule.name} writes `{foreign[0]}` as a UPOS, so the output leaves the tag set; to "
                "order some nodes apart, name them by relation or condition, as in `ccomp/VERB`",
            )


def _written_tags(rule: Rewrite) -> Iterator[str]:
    for build in (part for top in rule.replacement for part in top.walk()):
        yield from (
            v for key, v in build.settings if key in ("tag", "label") and isinstance(v, str)
        )
        if build.variable is None and build.children is None and build.label[-1].isupper():
            yield from {build.label[-1]} - {HEAD}


def _is_for_ud(rule: Rewrite) -> bool:
    patterns = (item.pattern for item in rule.match.walk() if isinstance(item, TreePattern))
    names = {split_label(name)[0] for pattern in patterns for name in pattern.names or ()}
    return not names.isdisjoint([HEAD, "NOUN", "VERB", *UD_RELATIONS])


def relations_differ(rules: RuleSet, trees: Sequence[Tree]) -> Iterator[str]:
    """If the rules name UD's relations, and the treebank has others in their place."""
    rows = (row for t in trees if isinstance(t, DependencyTree) for row in t.word_rows)
    found = Counter(split_label(row.deprel)[0] for row in rows if row.head != "0")
    patterns = [
        *rules.child_patterns,
        *(p for h in rules.harmonies for pair in h.pairs for p in pair),
    ]
    named = {split_label(name)[0] for pattern in patterns for name in pattern.names or ()}
    foreign = [name for name, _ in found.most_common() if name not in (*UD_RELATIONS, *named)]
    lacking = sorted(named.intersection(UD_RELATIONS) - found.keys())
    if lacking and sum(found[name] for name in foreign) > _FOREIGN_SHARE * found.total():
        yield (
            f"the label sets differ: the rules name relations of UD 2, and the source has "
            f"{', '.join(foreign[:4])}; convert the treebank, or write rules for its relations"
        )
