"""Making the folder of a finished run."""

from __future__ import annotations

import math
from pathlib import Path

from transfer.core.runs import folder, params
from transfer.core.runs.learning import Learned
from transfer.core.runs.report import format_run_report
from transfer.tables import format_table


def write_folder(out: Path, learned: Learned, lm_file: bytes) -> None:
    model, history = learned.model, learned.history
    traces = history.by_chain(model.settings)[:, :, :2]
    trace_rows = (
        (chain, sweep, None if math.isnan(objective) else round(objective, 6), round(changed, 6))
        for chain, rows in enumerate(traces.tolist(), 1)
        for sweep, (objective, changed) in enumerate(rows, 1)
    )
    forests, record = learned.forests, learned.record
    contents: dict[str, str | bytes] = {
        record["treebank"]: learned.trees[0].format_all(learned.trees),
        folder.PARAMS: params.format_params(
            forests.parameters, history.weights, learned.cell_counts
        ),
        folder.TRACE: format_table(("chain", "sweep", "objective", "changed"), trace_rows),
        folder.LM: lm_file,
        folder.RULES: model.rules.text,
        folder.REPORT: format_run_report(record, model.learner, forests, history, traces),
    }
    for number, part in enumerate(model.lexicon.parts, 1):
        contents[f"lexicon-{number}{part.suffix}"] = part.content
    folder.write_run(out, contents, record)
