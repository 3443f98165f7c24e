"""`tbt bootstrap`: tag, transfer, train a parser and parse the text."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fst.support.files import Paths, StrPath, expand_paths
from fst.support.settings import Progress, no_progress, require_at_least
from fst.support.wording import with_count
from grammars.parser.examples import LONGEST, UNKNOWN
from grammars.parser.parser import Parser, Parses
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.rows import Row
from grammars.treebanks.sentences import Sentences
from grammars.treebanks.tree import Tree
from transfer.bootstrapping import outputs, questions
from transfer.bootstrapping.ordering import Orderer, dependencies
from transfer.bootstrapping.report import format_bootstrap_report
from transfer.bootstrapping.training import Trainer
from transfer.bootstrapping.translating import Translator
from transfer.bootstrapping.validation import cross_validate
from transfer.core.lexicons.lexicon import LexiconSource
from transfer.core.lexicons.parts import locate
from transfer.core.rules.parser import load_rules
from transfer.core.runs import folder
from transfer.models.base import Model, Record, in_pieces
from transfer.models.parser import ParserModel, as_trees
from transfer.tables import format_table
from transfer.tagging.coverage import count_coverage
from transfer.tagging.text import RawText, each_source


@dataclass(frozen=True, repr=False)
class BootstrapResult:
    """What a bootstrap made: a parser, the parsed text as `trees`, and the `files` that it wrote."""

    model: Model
    files: dict[str, Path]
    counts: dict[str, int]
    warnings: list[str]
    cross_validation: dict[str, Any] | None
    trees: list[Tree] = field(repr=False)

    def __repr__(self) -> str:
        sizes = [with_count(self.counts[f"{name}s"], f"{name}(s)") for name in ("sentence", "word")]
        sizes += [with_count(len(self.warnings), "warning(s)")] * bool(self.warnings)
        return f"<BootstrapResult in {self.files[outputs.TEXT].parent}: {', '.join(sizes)}>"


def bootstrap(
    source: Paths,
    text: Sentences,
    *,
    out: StrPath,
    lexicon: LexiconSource = None,
    tags: Paths | None = None,
    trees: Paths | None = None,
    rules: StrPath = "ud",
    tokenize: bool = False,
    seed: int = 0,
    encoding: str | None = None,
    skip_bad: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> BootstrapResult:
    """Parse raw `text`, from treebanks of other languages and a word list, into the folder `out`.

    The arguments are those of `tbt bootstrap`. Called again with the same `out`, it reuses every
    transfer that still fits, and goes on with one that was cut short. Raises `fst.InputError` for
    bad input, before any file is replaced.
    """
    require_at_least(seed=(seed, 0), jobs=(jobs, 1))
    progress, sources, warnings = progress or no_progress, each_source(source), list[str]()
    given = {"source": sources, "text": text, "lexicon": lexicon, "tags": tags, "trees": trees}
    inputs = {name: _files_among(value) for name, value in given.items()}
    place = outputs.Outputs(Path(out), [path for paths in inputs.values() for path in paths])
    load_rules(rules, encoding=encoding)
    raw = RawText.read(
        source,
        text,
        lexicon,
        tags,
        trees,
        tokenize=tokenize,
        encoding=encoding,
        skip_bad=skip_bad,
        warnings=warnings,
        progress=progress,
    )
    counts = {
        "sentences": len(raw.sentences),
        "words": len(raw.bare.words),
        **count_coverage(raw, warnings),
    }
    in_pieces(raw.known.lengths.tolist(), LONGEST, warnings)

    place.open()
    orderer = Orderer(
        raw, sources, rules, place.out / outputs.STEPS, seed, encoding, skip_bad, jobs, progress
    )
    last = orderer.settle()
    # A bootstrap has neither flag, and has its own checks of a small text and of having settled.
    said = (line for own in last.runs for line in own.warnings)
    passed_on = (line for line in said if "--sweeps" not in line and "use --on" not in line)
    warnings += [
        f"in the transfer, {line}" for line in dict.fromkeys(passed_on) if line not in warnings
    ]
    progress("training the parser", 0, 1)
    translator, reordered = Translator(raw, last.shares, seed), list(map(dependencies, last.runs))
    translated = list(map(translator.translate, reordered))
    # Between unrelated languages, a word for word translation says little of how words are used.
    treebanks = translated if raw.glossary.cognates.are_related else reordered
    trainer = Trainer.start(raw, treebanks, last.shares, seed)
    parser = trainer.train(raw.known, last.shares)
    parses = trainer.parse(parser, raw.known, jobs, progress)
    if raw.answers.trees:
        progress("cross-validating", 0, 1)
    validation = cross_validate(trainer, last.bigrams, jobs)

    progress("writing", 0, 1)
    counts |= {f"treebank_words_{name}": count for name, count in translator.counts.items()}
    counts |= _count_answers(raw) | {"rounds": len(orderer.changes)}
    settings = {"on": "word", "rules": os.fspath(rules), "tokenize": tokenize, "seed": seed}
    model = ParserModel(
        Record(settings, counts, list(warnings)), parser, raw.whole_words, raw.glossary, raw.stated
    )
    parsed, words = _parsed_text(raw, parses, parser), questions.ask_words(raw, parses)
    asked = [parsed[n] for n in questions.choose_sentences(raw, parses)]
    place.keep_edits(warnings)
    asking = {name: place.place_for(name) for name in (outputs.WORDS, outputs.SENTENCES)}
    record: dict[str, Any] = {
        "settings": settings,
        "inputs": {name: [str(path) for path in own] for name, own in inputs.items() if own},
        "versions": folder.versions(),
        "counts": counts | {"transfers_reused": orderer.reused},
        "tags_changed": orderer.changes,
        "transfers": [f"{outputs.STEPS}/{path.name}" for path in orderer.used[-len(sources) :]],
        "cross_validation": validation,
        "warnings": warnings,
    }
    contents = {
        outputs.MODEL: model._as_bytes(),
        outputs.TEXT: DependencyTree.format_all(parsed).encode(),
        outputs.TREEBANK: DependencyTree.format_all(
            [tree for own in translated for tree in own]
        ).encode(),
        outputs.WORDS: format_table(questions.WordQuestion._fields, words).encode(),
        outputs.SENTENCES: DependencyTree.format_all(asked).encode(),
        folder.REPORT: format_bootstrap_report(record, last.runs, parsed, words).encode(),
    }
    if raw.glossary.cognates.are_related:
        contents[outputs.SPELLING] = raw.glossary.cognates.spelling.to_pynini().write_to_string()
    paths = {name: asking.get(name, place.out / name) for name in contents}
    place.write(
        {paths[name].name: content for name, content in contents.items()}, record, orderer.used
    )
    return BootstrapResult(model, paths, record["counts"], warnings, validation, list(parsed))


def _files_among(given: Any) -> list[Path]:
    items = given if isinstance(given, list | tuple) else [given]
    paths = [locate(item) for item in items if isinstance(item, str | os.PathLike)]
    return [path.absolute() for path in expand_paths(paths)] if paths else []


def _count_answers(raw: RawText) -> dict[str, int]:
    rows = [row for tree in raw.answers.trees for row in tree.word_rows]
    return {
        "answered_words": len(raw.answers.tags),
        "answered_trees": len(raw.answers.trees),
        "answered_heads": sum(row.head != "_" for row in rows),
        "answered_trees_not_in_text": len(raw.known.lengths) - len(raw.sentences),
        "unchecked_trees": raw.answers.unchecked,
    }


def _parsed_text(raw: RawText, parses: Parses, parser: Parser) -> list[DependencyTree]:
    """Each with an id, and marked as a guess unless the user has said all of it."""
    known, split = raw.known, raw.known.words.split
    is_open = (np.array([known.tags, known.heads, known.relations]) == UNKNOWN).any(axis=0)
    sentences = list(map(_with_other_columns, raw.sentences, raw.answer_to))
    trees = DependencyTree.with_ids(as_trees(sentences, parses, parser, posteriors=True))
    shares = split(parses.tag_probabilities), split(parses.head_probabilities)
    return [
        questions.with_doubts(tree, of_tags, of_heads) if any(open_words) else tree
        for tree, open_words, of_tags, of_heads in zip(trees, split(is_open), *shares, strict=False)
    ]


def _with_other_columns(sentence: DependencyTree, answer: DependencyTree | None) -> DependencyTree:
    """With the lemmas, XPOS and features that the user's tree has."""
    if answer is None:
        return sentence

    def merged(row: Row) -> Row:
        said = answer.word_rows[int(row.id) - 1]._asdict()
        return row._replace(**{n: said[n] for n in ("lemma", "xpos", "feats") if said[n] != "_"})

    return replace(
        sentence, rows=[merged(row) if row.id.isdigit() else row for row in sentence.rows]
    )
