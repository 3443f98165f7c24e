"""`tbt run` and `tbt demo`."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import transfer
from transfer.cli.summary import print_summary, show_result
from transfer.cli.terminal import AsJson, progress_bar, reporting_errors

_DEMO_DATA = Path(transfer.__file__).with_name("demo_data")

Source = Annotated[Path, Argument(metavar="SOURCE", help="A treebank: CoNLL-U or brackets.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write.")]
Samples = Annotated[int, Option(metavar="N", help="Target trees to write for each source tree.")]
Seed = Annotated[int, Option(metavar="N", help="One seed gives one result.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Threads.  [default: all cores]")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace another run in the folder.")]


def run(
    source: Source,
    rules: Annotated[
        str, Option(metavar="FILE|PACK", help="A rule file, or the pack ud, ptb or paper.")
    ],
    out: Out,
    text: Annotated[
        Path | None,
        Option(metavar="FILE", help="Target text, a tokenised sentence a line; or a treebank."),
    ] = None,
    lm: Annotated[
        Path | None, Option(metavar="FILE", help="A target language model, in place of --text.")
    ] = None,
    order: Annotated[int | None, Option(metavar="N", help="N-gram order.  [default: 3]")] = None,
    on: Annotated[
        str, Option(metavar="word|lemma|tag|xpos", help="What the language model reads.")
    ] = "word",
    learner: Annotated[
        str | None, Option(metavar="gibbs|gibbs-full", help="How to learn.  [default: gibbs]")
    ] = None,
    smoothing: Annotated[
        str, Option(metavar="NAME", help="kneser-ney, witten-bell or additive.")
    ] = "kneser-ney",
    pseudocount: Annotated[
        float, Option(metavar="X", help="Added to each count by additive and by gibbs-full.")
    ] = 1.0,
    sweeps: Annotated[
        int | None, Option(metavar="N", help="Sweeps of learning.  [default: 30]")
    ] = None,
    samples: Samples = 1,
    seed: Seed = 0,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Transfer a treebank to the language of a text."""
    with reporting_errors(), progress_bar() as progress:
        result = transfer.run(
            source,
            rules,
            out=out,
            text=text,
            lm=lm,
            order=order,
            on=on,
            learner=learner,
            smoothing=smoothing,
            pseudocount=pseudocount,
            sweeps=sweeps,
            samples=samples,
            seed=seed,
            jobs=jobs,
            overwrite=overwrite,
            progress=progress,
        )
    show_result(result, as_json)


def demo(
    out: Annotated[Path | None, Option(metavar="DIR", help="Keep the run in this folder.")] = None,
) -> None:
    """Transfer a small English treebank to an invented verb-final dialect."""
    from grammars import read_treebank
    from transfer.cli.drawing import side_by_side

    source, text = _DEMO_DATA / "english.conllu", _DEMO_DATA / "dialect.txt"
    with tempfile.TemporaryDirectory() as scratch, reporting_errors(), progress_bar() as progress:
        result = transfer.run(source, "ud", text=text, out=out or scratch, progress=progress)
    print(
        "The source is a small English treebank. The target is only text, in an invented dialect:"
    )
    for line in text.read_text(encoding="utf-8").splitlines()[:3]:
        print(f"  {line}")
    print()
    print_summary(result)
    print(f"\n{side_by_side({'Before': read_treebank(source)[0], 'After': result.trees[0]})}\n")
    print(f"Wrote {result.treebank}" if out else "Add --out DIR to keep the files.")
