"""Computing the cells of a grid, here or on a Dask cluster."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fst.support.files import InputError, StrPath, make_folder, read_text, write_file
from fst.support.settings import Progress, no_progress, require_at_least
from grammars.kernels import count_cores
from transfer.experiments.cell import FIGURES
from transfer.experiments.grid import FORMAT, load_grid
from transfer.experiments.parcel import Packer, Parcel, compute
from transfer.experiments.results import GridCell, warnings_of, write_results
from transfer.workers import connect

_MARKER = "sweep.json"
_Finished = Iterator[tuple[str, Any]]  # each cell's key, and its finished future


@dataclass(frozen=True, repr=False)
class SweepResult:
    """`table` has the rows of `results.tsv`, and `axes` names the settings that vary in it."""

    computed: int
    reused: int
    failures: list[str]
    axes: list[str]
    table: list[dict[str, Any]] = field(repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)

    def __repr__(self) -> str:
        cells = f"{self.computed:,} computed, {self.reused:,} reused, {len(self.failures):,} failed"
        return f"<SweepResult by {', '.join(self.axes) or 'seed'}: {cells}>"


def sweep(
    experiment: StrPath | Mapping[str, Any],
    *,
    out: StrPath,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> SweepResult:
    """Run the grid in a TOML file, or in a dict of the same shape, with `overrides` put over it.

    Cells already in `out` are reused if their settings and inputs match. A failed cell is listed in
    the result and stops no other. `scheduler` is the address of a Dask scheduler.
    """
    require_at_least(jobs=(jobs, 1))
    grid, folder = load_grid(experiment, overrides or {}), Path(out)
    _claim(folder)
    cells, packer, parcels = [GridCell(settings) for settings in grid.cells], Packer(grid), {}
    for cell in cells:
        try:
            parcel = packer.pack(cell.settings)
        except InputError as error:
            cell.error = str(error)
            continue
        cell.key = parcel.key()
        parcels[cell.key] = parcel
    pending = {key: parcel for key, parcel in parcels.items() if not _stored(folder, key)}
    errors = _compute_all(folder, pending, jobs, scheduler, progress or no_progress)
    for cell in cells:
        if cell.key is not None:
            stored, cell.error = _stored(folder, cell.key), errors.get(cell.key)
            cell.figures, cell.warnings = stored.get("figures", {}), stored.get("warnings", [])
    failures = [f"{cell.label(grid.axes())}: {cell.error}" for cell in cells if cell.error]
    table = write_results(folder, grid, cells)
    computed, reused = len(pending) - len(errors), len(parcels) - len(pending)
    return SweepResult(
        computed, reused, failures, grid.axes(), table, warnings_of(cells, grid.axes())
    )


def _claim(folder: Path) -> None:
    if not (folder / _MARKER).exists():
        for name in (
            "report.html",
            "results.tsv",
            "cells.tsv",
            "word-order.tsv",
            "plots.svg",
            "run.json",
            "checkpoint.npz",
        ):
            if (folder / name).exists():
                raise InputError(
                    f"it holds {name}, which is not from a grid; choose another --out", folder
                )
    make_folder(folder)
    write_file(folder / _MARKER, json.dumps({"format": FORMAT}) + "\n")


def _stored(folder: Path, key: str) -> dict[str, Any]:
    """A finished cell's figures and warnings; empty for any other."""
    try:
        stored = dict(json.loads(read_text(folder / "cells" / key / FIGURES)))
        return stored if isinstance(stored["figures"], dict) else {}
    except (ValueError, KeyError, TypeError):
        return {}


def _compute_all(
    folder: Path,
    pending: dict[str, Parcel],
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> dict[str, str]:
    """Stores each cell as it comes in. Returns the errors by key."""
    if not pending:
        return {}
    errors = {}
    progress("computing cells", 0, len(pending))
    finished = (
        _on_cluster(pending, jobs, scheduler, progress) if scheduler else _locally(pending, jobs)
    )
    for done, (key, future) in enumerate(finished, 1):
        try:
            files = future.result()
        except Exception as error:  # A cluster has errors of its own, such as a lost worker.
            errors[key] = str(error) or type(error).__name__
        else:
            # The figures mark a cell as whole, so they go last.
            for name in sorted(files, key=FIGURES.__eq__):
                make_folder((folder / "cells" / key / name).parent)
                write_file(folder / "cells" / key / name, files[name])
        progress("computing cells", done, len(pending))
    return errors


def _locally(pending: dict[str, Parcel], jobs: int | None) -> _Finished:
    cores = jobs or count_cores()
    pool = ThreadPoolExecutor(cores)
    try:
        keys = {
            pool.submit(compute, parcel, max(1, cores // len(pending))): key
            for key, parcel in pending.items()
        }
        for future in as_completed(keys):
            yield keys.pop(future), future
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    pending: dict[str, Parcel], jobs: int | None, address: str, progress: Progress
) -> _Finished:
    with connect(address, progress) as client:
        import distributed

        keys = {
            client.submit(compute, parcel, jobs or 1, pure=False): key
            for key, parcel in pending.items()
        }
        for future in distributed.as_completed(list(keys), loop=client.loop):
            yield keys.pop(future), future
