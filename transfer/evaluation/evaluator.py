"""All the scores of one treebank."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, cast

from fst.acceptor import canonical
from fst.support.files import InputError, Paths, expand_paths
from fst.support.settings import Progress, no_progress, require_at_least, require_one_of
from grammars.kernels import map_threads
from grammars.treebanks.brackets import escape
from grammars.treebanks.dependencies import DependencyTree
from grammars.treebanks.files import read_treebank
from grammars.treebanks.sentences import read_sentences
from grammars.treebanks.tagsets import UPOS_OF_PENN
from grammars.treebanks.tree import Tree, check_layer
from transfer.core.runs import folder
from transfer.evaluation import parsing, scores
from transfer.evaluation.word_order import ngram_divergence, order_agreement

_DependencyTrees = Sequence[DependencyTree]


def evaluate(
    treebank: Paths,
    gold: Paths,
    *,
    source: Paths | Literal[False] | None = None,
    text: Paths | None = None,
    on: str | None = None,
    order: int = 3,
    max_length: int | None = None,
    parser: bool | None = None,
    judge: str | None = None,
    words: bool = False,
    encoding: str | None = None,
    skip_bad: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Score a treebank against gold trees. The result is what `tbt eval --json` prints.

    If the treebank is in a run folder, `source`, `text` and `on` default to that run's;
    `source=False` leaves the source out. With `parser` left as None, a parser is trained unless the
    sentences are gold's own. The `judge` is that parser: "own", or by default "udpipe" if installed.
    """
    require_one_of(judge=(judge, parsing.JUDGES))
    if judge == "udpipe" and not parsing.has_udpipe():
        raise InputError(parsing.INSTALL_HINT)
    require_at_least(order=(order, 1), max_length=(max_length, 1), jobs=(jobs, 1))
    treebank = folder.treebank_of(treebank)
    first = expand_paths(treebank)[0]
    if first.stem == "treebank" and ((run := first.parent) / folder.RECORD).is_file():
        settings = folder.read_settings(run)
        encoding, skip_bad = encoding or settings.encoding, skip_bad or settings.skip_bad
        source = folder.recorded_input(run, "source") if source is None else source
        if text is None and on in (None, settings.on):
            text, on = folder.recorded_input(run, "text"), settings.on
    check_layer(on := on or "tag")
    skipped: list[InputError] = []
    read = partial(read_treebank, encoding=encoding, skipped=skipped if skip_bad else None)
    gold_trees = read(gold)
    paths = {"treebank": treebank, "source": source}
    treebanks = {name: read(path) for name, path in paths.items() if path}
    same = _score_same_words(treebanks["treebank"], gold_trees, max_length)
    warnings = [f"skipped {error}" for error in skipped]
    if same and not (parser or words) and type(treebanks["treebank"][0]) is not type(gold_trees[0]):
        nothing = dict.fromkeys(["word_order", "divergence", "parser", "judge"])
        return nothing | {"same_words": same, "warnings": warnings}
    for trees in treebanks.values():
        if type(trees[0]) is not type(gold_trees[0]):
            cause = f"this and {gold_trees[0].path} must both be of one kind, or have the same sentences"
            raise InputError(cause, trees[0].path)
    is_parse = same is not None and not same["skipped"]
    if source is None and not is_parse:
        warnings.append("the untransferred source is not shown; give it with --source")
    gold_trees = [tree for tree in gold_trees if _is_within(tree, max_length)]
    if not gold_trees:
        raise InputError(f"no gold sentence has at most {max_length} words; raise --max-length")
    sentences = (
        read_sentences(text, on, encoding=encoding, notes=warnings)
        if text
        else [tree.words(on) for tree in gold_trees]
    )
    result: dict[str, Any] = {
        "word_order": order_agreement(gold_trees, treebanks),
        "divergence": {
            name: _divergences([tree.words(on) for tree in trees], sentences, on, order)
            for name, trees in treebanks.items()
        },
        "same_words": same,
        "parser": None,
        "judge": None,
        "warnings": warnings,
    }
    has_heads = isinstance(gold_trees[0], DependencyTree)
    if (parser or words) and not has_heads:
        raise InputError("the parsers take dependency trees only", first)
    if parser or (parser is None and has_heads and (words or judge or not is_parse)):
        result["judge"] = judge = judge or parsing.default_judge()
        (progress or no_progress)("training a parser", 0, 1)
        result["parser"] = _score_parsers(
            cast(dict[str, _DependencyTrees], treebanks),
            cast(_DependencyTrees, gold_trees),
            words,
            judge,
            jobs,
        )
    return result


def _divergences(ours: list[list[str]], text: list[list[str]], on: str, order: int) -> list[float]:
    text_symbols = {symbol for sentence in text for symbol in sentence}
    if on in ("tag", "xpos") and text_symbols <= {*UPOS_OF_PENN.values(), "SCONJ"}:
        ours = [[UPOS_OF_PENN.get(tag, tag) for tag in sentence] for sentence in ours]
    return [ngram_divergence(ours, text, length) for length in range(1, order + 1)]


def _is_within(tree: Tree, max_length: int | None) -> bool:
    return max_length is None or sum(scores.counted_words(tree)) <= max_length


def _score_same_words(
    trees: Sequence[Tree], gold: Sequence[Tree], max_length: int | None
) -> dict[str, Any] | None:
    """If the files pair up, scores for the pairs that have the same words in the same order."""

    def spelling(tree: Tree) -> list[str]:
        return [escape(canonical(word)) for word in tree.words()]

    within = [pair for pair in zip(trees, gold, strict=False) if _is_within(pair[1], max_length)]
    pairs = [(tree, right) for tree, right in within if spelling(tree) == spelling(right)]
    if len(trees) != len(gold) or not pairs:
        return None
    guesses, answers = zip(*pairs, strict=True)
    kinds, unlabelled = {type(guesses[0]), type(answers[0])}, None
    if kinds == {DependencyTree}:
        counts = scores.count_attachments(list(map(scores.arcs_of, guesses)), answers)
        found, baselines = scores.attachment_scores(counts), scores.attachment_baselines(answers)
    else:
        found = scores.bracket_scores(guesses, answers) if len(kinds) == 1 else {}
        unlabelled, baselines = scores.unlabelled_scores(guesses, answers)
    return {
        "sentences": len(pairs),
        "skipped": len(within) - len(pairs),
        "scores": found,
        "tags": scores.tag_accuracy(guesses, answers),
        "unlabelled": unlabelled,
        "baselines": baselines,
    }


def _score_parsers(
    treebanks: Mapping[str, _DependencyTrees],
    gold: _DependencyTrees,
    words: bool,
    judge: str,
    jobs: int | None,
) -> dict[str, Any]:
    def count(training: _DependencyTrees) -> Any:
        return scores.count_attachments(parsing.train_and_parse(training, gold, words, judge), gold)

    counts = dict(zip(treebanks, map_threads(count, list(treebanks.values()), jobs), strict=True))
    if "source" in counts:
        # The same resampled sentences serve both parsers, so this interval is a paired one.
        counts["gain"] = counts["treebank"] - counts["source"] * [[1], [1], [0]]
    return {name: scores.attachment_scores(figures) for name, figures in counts.items()}
