"""Rules with conditions, places, copies and a lexicon of phrases, as plain functions.

Each is given beside its text, and applied by trying every permutation. A tree is a `Word` with its
dependents; a result lists each word as (form, Case, head's form, relation).
"""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import combinations, permutations, product


@dataclass(frozen=True)
class Word:
    form: str
    role: str
    case: str
    before: tuple = ()
    after: tuple = ()
    suffix: str = ""
    own_head: str | None = None  # kept although it has moved

    @property
    def dependents(self):
        return (*self.before, *self.after)

    @property
    def size(self):
        return 1 + sum(word.size for word in self.dependents)

    def has(self, role):
        return any(word.role == role for word in self.dependents)


PARENTS = {
    "*": lambda word, parent: True,
    "obj/X": lambda word, parent: word.role == "obj",
    "X[has=det]": lambda word, parent: word.has("det"),
    "X[length>=3]": lambda word, parent: word.size >= 3,
    "X[Case!=Acc]": lambda word, parent: word.case != "Acc",
    "X[parent.Case=Acc]": lambda word, parent: parent is not None and parent.case == "Acc",
}
# The name that a rule gives a child, beside `*`.
CHILDREN = {
    "": lambda child, word: False,
    "obj[length>1]": lambda child, word: child.role == "obj" and child.size > 1,
    "det[sibling=obj]": lambda child, word: child.role == "det" and word.has("obj"),
}


def _agree(word):
    if word.before and word.before[0].role == "det":
        return replace(word, before=(replace(word.before[0], case=word.case), *word.before[1:]))
    return None


def _extrapose(word):
    if word.before and word.before[0].after:
        phrase, moved = word.before[0], word.before[0].after[-1]
        if moved.role == "obj":
            before = (replace(phrase, after=phrase.after[:-1]), *word.before[1:])
            return replace(
                word, before=before, after=(*word.after, replace(moved, own_head=phrase.form))
            )
    return None


# They apply at the root only, whose own columns and children are then all that they change.
REWRITES = {
    "agree": ("(root d=det a=... h=HEAD b=...) => (* d[Case=h.Case] a h b)", _agree),
    "suffix": (
        '(root a=... h=HEAD b=...) => (* a h[word=h.word+"ko"] b)',
        lambda word: replace(word, suffix="ko"),
    ),
    "extrapose": (
        "(root p=(* c=... g=HEAD e=... x=obj) a=... h=HEAD b=...) => (* (p c g e) a h b x[head=kept])",
        _extrapose,
    ),
}


def rows_of(word, head=0, rows=None):
    """CoNLL-U's columns, with heads by form."""
    rows = [] if rows is None else rows
    for child in word.before:
        rows_of(child, word.form, rows)
    rows.append((word.form, word.case, head, word.role))
    for child in word.after:
        rows_of(child, word.form, rows)
    return rows


def outcomes(root, rewrite, free, place, kept, lexicon):
    """Each (words in order, count of cells). `free` lists (name, parent, child) patterns."""
    changed = REWRITES[rewrite][1](root)
    found = [(root, Counter())]
    if changed is not None:
        found = [
            (word, Counter([(rewrite, ("matched",), (outcome,))]))
            for word, outcome in ((root, "skipped"), (changed, "applied"))
        ]
    sources = {child.form: word for word in _walk(root) for child in word.dependents}
    return [
        (words, cells + own)
        for word, own in found
        for words, cells in _orders(word, None, sources, (free, place, kept, lexicon))
    ]


def _walk(word):
    yield word
    for child in word.dependents:
        yield from _walk(child)


def _orders(word, head, sources, rules):
    free, place, kept, lexicon = rules
    parts = [*word.before, None, *word.after]
    below = [
        _translations(word, head, lexicon)
        if part is None
        else _orders(part, word.form, sources, rules)
        for part in parts
    ]
    parent = sources.get(word.form)
    rule = next((own for own in free if PARENTS[own[1]](word, parent)), None)
    found = []
    for order in permutations(range(len(parts))):
        cells = _cells(word, parts, order, rule, place, kept and PARENTS[kept](word, parent))
        for chosen in product(*(below[n] for n in order)) if cells is not None else ():
            found.append(
                (tuple(w for words, _ in chosen for w in words), sum((c for _, c in chosen), cells))
            )
    return found


def _translations(word, head, lexicon):
    def spelled(target):
        first, *others = (target + word.suffix).split() or [None]
        own = [(first, word.case, word.own_head or head, word.role)] if first else []
        return (*own, *((other, "_", word.form, "flat") for other in others))

    if word.form not in lexicon:
        return [(spelled(word.form), Counter())]
    return [
        (spelled(t), Counter([("lexicon", (word.form,), (t or "∅",))])) for t in lexicon[word.form]
    ]


def _cells(word, parts, order, rule, place, keeps_det):
    if rule is None or len(parts) == 1:
        return Counter() if list(order) == sorted(order) else None
    movable = [n for n, part in enumerate(parts) if part is None or not part.own_head]
    if any(order[n] != n for n in range(len(parts)) if n not in movable):
        return None
    names = [
        "HEAD" if p is None else rule[2] if CHILDREN[rule[2]](p, word) else p.role for p in parts
    ]
    cells = Counter()
    for a, b in combinations(movable, 2):
        pair, is_swapped = (names[a], names[b]), order.index(a) > order.index(b)
        is_kept = keeps_det and parts[a] is not None and parts[a].role == "det" and parts[b] is None
        if is_swapped and (pair[0] == pair[1] or is_kept):
            return None
        cells.update([(rule[0], pair, pair[::-1] if is_swapped else pair)] * (pair[0] != pair[1]))
    if len(movable) > 1:
        head, spot = parts.index(None), movable[{"first": 0, "second": 1, "last": -1}[place]]
        sides = ((place if at == spot else "elsewhere",) for at in (head, order.index(head)))
        cells["spot", *sides] += 1
    return cells
