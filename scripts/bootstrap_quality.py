"""The tables of docs/bootstrap.md:  python -m scripts.bootstrap_quality DATA OUT"""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path

import grammars
import transfer
from scripts.raw_languages import LANGUAGES, SOURCE, for_each, print_table, score, score_model

_Figures = dict[str, dict[str, float]]


def measure(data: Path, out: Path, language: str) -> _Figures:
    raw, source, out = data / "raw" / language, data / SOURCE, out / language
    text, lexicon, answers = raw / "text.txt", raw / "words.tsv", raw / "answers.conllu"
    run = partial(transfer.bootstrap, source, text, lexicon=lexicon, out=out / "bootstrap", jobs=1)
    alone = run()
    figures = {"No answers": score_model(alone.model, raw / "gold.conllu")}

    untransferred = transfer.train_parser(source, on="tag")
    unlisted, tagged = transfer.tag(source, text), transfer.tag(source, text, lexicon=lexicon)
    grammars.write_treebank(tagged, out / "tagged.conllu")
    first = transfer.run(
        source, "ud", text=out / "tagged.conllu", on="tag", order=2, out=out / "run", jobs=1
    )
    transferred = transfer.train_parser(first.trees, on="tag")
    retagged = transfer.tag(source, text, lexicon=lexicon, transferred=first.treebank)
    steps = {
        "Tags with no word list, and the source's parser": untransferred.parse(unlisted),
        "Tags from the word list": untransferred.parse(tagged),
        "The source transferred to those tags": transferred.parse(tagged),
        "Tags again, expecting that order": transferred.parse(retagged),
        "`tbt bootstrap`": alone.trees,
    }
    scores = {name: score(parses, answers) for name, parses in steps.items()}
    figures["steps"] = {name: found["UAS"] for name, found in scores.items()}
    figures["tags"] = {name: found["UPOS"] for name, found in scores.items()}

    figures["tags100.tsv"] = score_model(run(tags=raw / "tags100.tsv").model, raw / "gold.conllu")
    answered = run(trees=raw / "trees500.conllu")
    assert answered.cross_validation is not None
    figures["trees500.conllu"] = score_model(answered.model, raw / "gold.conllu") | {
        "cross-validated UAS": answered.cross_validation["uas"]["score"]
    }
    return figures


def main(data: Path, out: Path) -> None:
    found = for_each(partial(measure, data, out), LANGUAGES)
    for title in found[LANGUAGES[0]]:
        print_table(title, {language: own[title] for language, own in found.items()})
    dialect = data / "dialect"
    bavarian = transfer.bootstrap(
        dialect / "german.conllu",
        dialect / "bavarian.txt",
        lexicon=dialect / "german-bavarian.tsv",
        out=out / "bar",
    )
    print_table("Bavarian", {"bar": score_model(bavarian.model, dialect / "bavarian.gold.conllu")})


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
