"""The folder of a bootstrap: who may write there, and keeping every file that the user has edited."""

from __future__ import annotations

import hashlib
import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from fst.support.files import InputError, make_folder, read_text, write_file
from transfer.core.runs import folder

FORMAT = 1
MODEL, TEXT, TREEBANK, SPELLING = "parser.model", "text.conllu", "treebank.conllu", "spelling.fst"
WORDS, SENTENCES = "ask-words.tsv", "ask-sentences.conllu"
STEPS = "steps"
_REPLACED = (MODEL, TEXT, TREEBANK, SPELLING, folder.REPORT)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _numbered(path: Path, infix: str = "") -> Iterator[Path]:
    return (path.with_stem(f"{path.stem}{infix}-{n}") for n in count(1 if infix else 2))


class Outputs:
    """The record has a digest of each file as it was written, so a change by the user shows."""

    def __init__(self, out: Path, inputs: Iterable[Path]) -> None:
        self.out, self._record = out, out / folder.BOOTSTRAP_RECORD
        self._written: dict[str, list[str]] = {}
        self._inputs = {path.resolve() for path in inputs}
        if self._record.exists():
            self._written = read_record(out)["written"]
        elif present := [
            name for name in (*_REPLACED, folder.RECORD, STEPS) if (out / name).exists()
        ]:
            raise InputError(
                f"it holds {present[0]}, but no record of a bootstrap; choose another --out", out
            )
        for path in self._inputs:
            if path in [(out / name).resolve() for name in _REPLACED] or path.is_relative_to(
                (out / STEPS).resolve()
            ):
                raise InputError(
                    "the bootstrap would write over this input; give a copy of it", path
                )

    def open(self) -> None:
        make_folder(self.out)
        if not self._record.exists():
            self._write_record({})

    def _is_edited(self, path: Path) -> bool:
        try:
            return path.exists() and _digest(path.read_bytes()) not in self._written.get(
                path.name, ()
            )
        except OSError:
            return True

    def place_for(self, name: str) -> Path:
        """Where a file of questions goes: under its name, or a numbered one if that has answers."""
        first = self.out / name
        return (
            first
            if not self._is_edited(first)
            else next(p for p in _numbered(first) if not self._is_edited(p))
        )

    def keep_edits(self, warnings: list[str]) -> None:
        """Move aside the results that the user has changed."""
        for path in (self.out / name for name in _REPLACED):
            if self._is_edited(path):
                kept = next(p for p in _numbered(path, "-edited") if not p.exists())
                path.rename(kept)
                warnings.append(f"{path} had been changed, and is kept as {kept.name}")

    def write(
        self, files: Mapping[str, bytes], record: Mapping[str, Any], steps: Iterable[Path]
    ) -> None:
        """Write the results, and remove the transfers that are not among `steps`.

        The new digests are recorded first, so that after a kill no file of ours looks edited.
        """
        digests = {name: [_digest(content)] for name, content in files.items()}
        self._written |= {
            name: [*self._written.get(name, ()), *new] for name, new in digests.items()
        }
        self._write_record({})
        for name, content in files.items():
            write_file(self.out / name, content)
        for path in [
            *(self.out / name for name in _REPLACED if name not in files),
            *self.out.glob(".*.partial"),
        ]:
            path.unlink(missing_ok=True)
        self._written |= digests
        self._write_record(record)
        for path in set((self.out / STEPS).glob("transfer-*")) - set(steps):
            shutil.rmtree(path)

    def _write_record(self, record: Mapping[str, Any]) -> None:
        whole = {"format": FORMAT, "finished": bool(record), **record, "written": self._written}
        write_file(self._record, json.dumps(whole, indent=2, ensure_ascii=False) + "\n")


def read_record(out: Path) -> dict[str, Any]:
    path = out / folder.BOOTSTRAP_RECORD
    try:
        record = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"not a bootstrap's record: {error.msg}", path, error.lineno) from None
    if isinstance(record, dict) and record.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"this release reads bootstrap format {FORMAT}, not {record['format']}; upgrade it",
            path,
        )
    if not isinstance(record, dict) or not isinstance(record.get("written"), dict):
        raise InputError("not a bootstrap's record: it lacks the list of written files", path)
    return record
