"""Transfer under a language model and a constraint written in pynini: the sentence ends in a verb.

python scripts/ends_in_a_verb.py SOURCE TAGS OUT
"""

from __future__ import annotations

import sys
from pathlib import Path

import pynini

import fst
import transfer


def ending_in_a_verb(lm: fst.Automaton) -> fst.Automaton:
    # pynini knows no failure arcs, so it gets the form without them.
    model = lm.to_pynini(exact=True)
    symbols = model.input_symbols()
    with pynini.default_token_type(symbols):
        any_tag = pynini.union(*(name for label, name in symbols if label))
        constraint = (any_tag.star + "VERB" + pynini.accep("PUNCT").ques).optimize()
    # Once optimised it has one path for each sentence, so the model's weights stay as they are.
    both = pynini.intersect(model, pynini.arcmap(constraint, map_type="to_log64"))
    return fst.from_pynini(both.set_input_symbols(symbols))


def main(source: str, tags: str, out: str) -> None:
    text = [line.split() for line in Path(tags).read_text(encoding="utf-8").splitlines()]
    lm = ending_in_a_verb(fst.ngram(text, order=2))
    result = transfer.run(source, "ud", lm=lm, on="tag", order=2, out=out)
    print(f"Wrote {result.treebank}", *result.warnings, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
