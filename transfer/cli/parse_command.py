"""`tbt parse`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import transfer
from transfer.cli import options
from transfer.cli.terminal import progress_bar, reporting_errors, warn


def parse(
    model: Annotated[Path, Argument(metavar="MODEL", help="A file from `tbt train`.")],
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
        bool, Option("--posteriors", help="For dmv: add each head's probability to MISC.")
    ] = False,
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
            encoding=encoding,
            warnings=warnings,
            jobs=jobs,
            progress=progress,
        )
    warn(warnings)
    # A treebank is UTF-8 with line feeds, whatever the terminal is.
    sys.stdout.buffer.write(trees[0].format_all(trees).encode())
