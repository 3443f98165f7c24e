"""Running the sweeps, and keeping all that they leave in a form that can be stored and resumed."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fst.support.archive import read_archive, under_prefix, with_prefix, write_archive
from fst.support.arrays import Floats, Ints, sum_by
from fst.support.files import InputError
from fst.support.settings import Progress
from transfer.core.learners.base import Learner, State, Sweep
from transfer.core.learners.settings import Settings

CHECKPOINT_FORMAT = 2  # in format 1, the factors of `match` had other scales
_TRACKED_CHOICES = 200
_PATIENCE = 20  # how many times as long as a checkpoint took to wait before the next


@dataclass
class History:
    """The chains run one after another. Only the first writes trees."""

    # A row for each sweep: its objective, its share of changes, and the tracked cells' counts.
    rows: list[Floats] = field(default_factory=list)
    tracked_cells: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    # For each sample, its derivations end to end, and their offsets.
    samples: list[tuple[Ints, Ints]] = field(default_factory=list)
    weights: Floats = field(default_factory=lambda: np.zeros(0))
    in_blocks: int = 0  # trees that were past the budget
    notes: list[str] = field(default_factory=list)  # the learner's

    def by_chain(self, settings: Settings) -> Floats:
        """[chains, sweeps, columns], for the sweeps that learned or were written."""
        return np.array(self.rows).reshape(settings.chains, settings.sweeps + settings.samples, -1)

    def note(self, sweep: Sweep, learner: Learner) -> None:
        parameters = learner.forests.parameters
        if not self.rows:
            cases = sum_by(parameters.choice_of, sweep.counts, len(parameters.choices))
            commonest = np.argsort(-cases.round(), kind="stable")[:_TRACKED_CHOICES]
            self.tracked_cells = np.flatnonzero(np.isin(parameters.choice_of, commonest))
        changed = sweep.counts[~parameters.is_kept].sum() / max(1, sweep.counts.sum())
        self.rows.append(np.append([sweep.objective, changed], sweep.counts[self.tracked_cells]))


@dataclass
class Checkpoint:
    record: dict[str, Any]  # the run's settings and inputs
    history: History = field(default_factory=History)
    random_state: Mapping[str, Any] | None = None
    learner_state: State = field(default_factory=dict)
    levels: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    format_read: int = CHECKPOINT_FORMAT

    def save(self, path: Path) -> None:
        history = self.history
        header = {
            "format": CHECKPOINT_FORMAT,
            "record": self.record,
            "random_state": self.random_state,
            "in_blocks": history.in_blocks,
            "notes": history.notes,
            "samples": len(history.samples),
        }
        arrays = with_prefix("learner", self.learner_state) | {
            "rows": np.array(history.rows),
            "tracked_cells": history.tracked_cells,
            "weights": history.weights,
            "levels": self.levels,
        }
        for number, (rules, offsets) in enumerate(history.samples):
            arrays |= {f"rules.{number}": rules, f"offsets.{number}": offsets}
        write_archive(path, header, arrays)

    @classmethod
    def load(cls, path: Path) -> Checkpoint:
        damaged = "the checkpoint is damaged; start again with --overwrite"
        header, stored = read_archive(path, "checkpoint", CHECKPOINT_FORMAT, damaged)
        try:
            history = History(
                list(stored["rows"]),
                stored["tracked_cells"],
                [(stored[f"rules.{n}"], stored[f"offsets.{n}"]) for n in range(header["samples"])],
                stored["weights"],
                header["in_blocks"],
                header.get("notes", []),
            )
            state = under_prefix("learner", stored)
            record, random_state = header["record"], header["random_state"]
            return cls(record, history, random_state, state, stored["levels"], header["format"])
        except KeyError as error:
            raise InputError(damaged, path) from error


def run_chains(
    make_learner: Callable[[int], Learner],
    settings: Settings,
    checkpoint: Checkpoint,
    path: Path | None,
    progress: Progress,
) -> History:
    """Go on from the checkpoint.

    With a `path` it is stored after each sweep, unless that would slow the run.
    """
    history, length = checkpoint.history, settings.sweeps + settings.samples
    next_save = 0.0
    for chain in range(len(history.rows) // length, settings.chains):
        learner, first = make_learner(chain), len(history.rows) - chain * length
        engine = learner.engine
        if first:
            assert checkpoint.random_state is not None
            engine.rng.bit_generator.state = checkpoint.random_state
            learner.resume(checkpoint.learner_state, checkpoint.format_read)
            engine.sampler.levels = checkpoint.levels
        for done in range(first, length):
            progress("sweeping", len(history.rows), length * settings.chains)
            sweep = learner.sample() if done >= settings.sweeps else learner.sweep()
            history.note(sweep, learner)
            if chain == 0 and done >= settings.sweeps:
                history.notes = learner.notes()
                history.samples.append((sweep.draws.rules, sweep.draws.rule_offsets))
                history.weights, history.in_blocks = (
                    learner.weights(),
                    int(np.count_nonzero(engine.sampler.levels)),
                )
            if path is not None and (started := time.monotonic()) >= next_save:
                checkpoint.random_state = engine.rng.bit_generator.state
                checkpoint.learner_state, checkpoint.levels = learner.state, engine.sampler.levels
                checkpoint.save(path)
                next_save = started + _PATIENCE * (time.monotonic() - started)
    return history
