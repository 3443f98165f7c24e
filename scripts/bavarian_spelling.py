"""Write a transducer of optional German-to-Bavarian spelling changes, for `--lexicon`.

The rules are model-written, from well-known sound correspondences.

    python scripts/bavarian_spelling.py OUT.fst
"""

from __future__ import annotations

import sys

import pynini

# What changes, into what, and the context on its left and right.
CHANGES = [
    ("er", "a", "", "[EOS]"),
    ("en", "n", "", "[EOS]"),
    ("e", "", "", "[EOS]"),
    ("ge", "g", "[BOS]", ""),
    ("ver", "va", "[BOS]", ""),
    ("ei", "oa", "", ""),
    ("ie", "ia", "", ""),
    ("ü", "i", "", ""),
    ("ö", "e", "", ""),
    ("a", "o", "", ""),
]


def spelling_rules() -> pynini.Fst:
    any_text = pynini.union(*(f"[{byte}]" for byte in range(1, 256))).closure().optimize()
    rules = any_text
    for old, new, left, right in CHANGES:
        # A small cost puts the spellings with the fewest changes first.
        change = pynini.cross(old, pynini.accep(new, weight=0.3))
        rules @= pynini.cdrewrite(change, left, right, any_text, mode="opt")
    return rules.optimize()


if __name__ == "__main__":
    spelling_rules().write(sys.argv[1])
