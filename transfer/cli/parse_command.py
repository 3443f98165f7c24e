"""`tbt parse`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import transfer
from transfer.cli import options
from transfer.cli.terminal import print_trees, progress_bar, reporting_errors, warn


def parse(
    model: Annotated[
        Path, Argument(metavar="MODEL", help="A file from `tbt train` or `tbt bootstrap`.")
    ],
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help=options.TEXT_HELP)],
    language: Annotated[
        int | None,
        Option(
            metavar="1|2", help="For bilingual: which language this is.  [default: by its tags]"
        ),
    ] = None,
    hidden: Annotated[
        bool, Option("--hidden", help="For hidden-tag: write the standard language's trees.")
    ] = False,
    posteriors: Annotated[
        bool, Option("--posteriors", help="For parser and dmv: add probabilities to MISC.")
    ] = False,
    tokenize: options.Tokenize = False,
    encoding: options.Encoding = None,
    jobs: options.Jobs = None,
) -> None:
    """Parse sentences with a trained model, to standard output."""
    warnings: list[str] = []
    with reporting_errors(), progress_bar() as progress:
        trees = transfer.load_model(model).parse(
            inputs,
            language=language,
            hidden=hidden,
            posteriors=posteriors,
            tokenize=tokenize,
            encoding=encoding,
            warnings=warnings,
            jobs=jobs,
            progress=progress,
        )
    warn(warnings)
    print_trees(trees)
