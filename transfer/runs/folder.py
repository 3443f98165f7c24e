"""The files of a run folder."""

from __future__ import annotations

import hashlib
import json
import os
import platform
from collections.abc import Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from fst.files import InputError, StrPath, read_bytes, read_text, write_file
from transfer.runs.settings import Settings

FORMAT = 1
RECORD = "run.json"
PARAMS = "params.tsv"
TRACE = "trace.tsv"
LM = "lm.fst"
RULES = "run.rules"
_FILES = (RECORD, PARAMS, TRACE, LM, RULES, "treebank.conllu", "treebank.ptb")


def describe_content(name: StrPath, content: bytes) -> dict[str, str]:
    return {"path": os.fspath(name), "sha256": hashlib.sha256(content).hexdigest()}


def describe_inputs(**paths: StrPath | None) -> dict[str, dict[str, str]]:
    return {
        name: describe_content(Path(path).absolute(), read_bytes(path))
        for name, path in paths.items()
        if path is not None
    }


def recorded_input(folder: Path, name: str) -> Path | None:
    """The file that the run in this folder read under that name, if it is still as it was."""
    given = read_record(folder)["inputs"].get(name) if (folder / RECORD).is_file() else None
    if given and Path(given["path"]).is_file() and describe_inputs(it=given["path"])["it"] == given:
        return Path(given["path"])
    return None


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in ("treebank-transfer", "numpy", "numba", "pynini"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    try:
        record = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"not a run's record: {error.msg}", path, error.lineno) from None
    if not isinstance(record, dict) or not {"format", "settings", "inputs"} <= record.keys():
        raise InputError("not a run's record: it lacks the format, settings or inputs", path)
    if record["format"] != FORMAT:
        cause = f"this release reads run format {FORMAT}, not {record['format']}; upgrade it"
        raise InputError(cause, path)
    return record


def read_settings(folder: Path) -> Settings:
    try:
        return Settings(**read_record(folder)["settings"])
    except TypeError as error:
        raise InputError(f"its settings are damaged: {error}", folder / RECORD) from None


def claim(folder: Path, record: Mapping[str, Any], overwrite: bool) -> None:
    """Make sure that the run can be written here and will replace nothing but itself."""
    present = [folder / name for name in _FILES if (folder / name).exists()]
    for given in record["inputs"].values():
        if any(path.resolve() == Path(given["path"]).resolve() for path in present):
            raise InputError(
                "the run would write over this input; choose another --out", given["path"]
            )
    if present and not overwrite:
        if (folder / RECORD) not in present:
            difference = f"{present[0].name}, but no record of a run"
        else:
            changed = _differences(read_record(folder), record)
            difference = f"a run with another {', '.join(changed)}" if changed else ""
        if difference:
            raise InputError(f"it holds {difference}; choose another --out, or --overwrite", folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make this folder: {error.strerror}", folder) from error


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    def identity(record: Mapping[str, Any]) -> dict[str, object]:
        hashes = {name: given["sha256"] for name, given in record["inputs"].items()}
        return {**record["settings"], **hashes}

    before, after = identity(old), identity(new)
    return [name for name in {**before, **after} if before.get(name) != after.get(name)]


def write_run(folder: Path, files: Mapping[str, str | bytes], record: Mapping[str, Any]) -> None:
    """The record goes last, so a folder that has one is whole."""
    for name in _FILES:
        if name not in files:
            (folder / name).unlink(missing_ok=True)
    for name, content in files.items():
        write_file(folder / name, content)
    write_file(folder / RECORD, json.dumps(record, indent=2, ensure_ascii=False) + "\n")


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join("\t".join(map(str, row)) + "\n" for row in [header, *rows])
