"""Time whole commands beside an earlier release, for docs/speed.md.

    python scripts/beside_release.py DATA OTHER_TBT [COPIES ...]

OTHER_TBT is the `tbt` command of that release, in an environment of its own. Needs Linux, and udapi
for the floor. Memory is the peak sum of all processes' proportional set sizes.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

OURS = Path(sys.executable).with_name("tbt")
FLOOR = """
import sys
from udapi.block.read.conllu import Conllu as Reader
from udapi.block.write.conllu import Conllu as Writer
from udapi.core.document import Document
reader, writer = Reader(files=sys.argv[1], bundles_per_doc=1000), Writer()
while not reader.finished:
    reader.process_document(document := Document())
    for tree in document.trees:
        writer.process_tree(tree)
"""


def kilobytes_of(process: int) -> int:
    with suppress(OSError, IndexError):
        own = Path(f"/proc/{process}/smaps_rollup").read_text().partition("\nPss:")[2].split()[0]
        children = Path(f"/proc/{process}/task/{process}/children").read_text().split()
        return int(own) + sum(kilobytes_of(int(child)) for child in children)
    return 0


def measure(name: str, *command: object) -> float:
    started, peak = time.perf_counter(), 0
    quiet = subprocess.DEVNULL
    with subprocess.Popen(list(map(str, command)), stdout=quiet, stderr=quiet) as process:
        while process.poll() is None:
            peak = max(peak, kilobytes_of(process.pid))
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
    seconds = time.perf_counter() - started
    if process.returncode:
        raise SystemExit(f"{name} failed: {command}")
    print(f"{name}: {seconds:.1f} s, {peak // 1024} MB", flush=True)
    return seconds


def main(data: Path, other: Path, copies: list[int], scratch: Path) -> None:
    source, text = data / "source/en_ewt.conllu", data / "targets/hi/text.tags"
    runs = {"theirs": (other, "ud"), "ours": (OURS, "ud"), "ours-ud-1": (OURS, "ud-1")}
    for tbt in (other, OURS):
        subprocess.run([tbt, "demo"], check=True, capture_output=True)  # It compiles the kernels.
    times = dict.fromkeys(runs, float("inf"))
    for name, (tbt, pack) in [*runs.items()] * 2:
        options = "--rules", pack, "--on", "tag", "--text", text, "--out", scratch / name
        times[name] = min(times[name], measure(f"run, {name}", tbt, "run", source, *options))
    print("ratios:", {name: round(times["theirs"] / own, 2) for name, own in times.items()})
    for count in copies:
        (many := scratch / "many.conllu").write_bytes(source.read_bytes() * count)
        arguments = many, "--out", scratch / "applied", "--overwrite"
        ours = measure(f"apply to {count} copies", OURS, "apply", scratch / "ours", *arguments)
        if count == copies[0]:
            theirs = measure("theirs", other, "apply", scratch / "theirs", *arguments)
            floor = measure("udapi", sys.executable, "-c", FLOOR, many)
            print(f"{theirs / ours:.2f} times as fast; {ours / floor:.2f} times the floor")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(
            Path(sys.argv[1]),
            Path(sys.argv[2]),
            list(map(int, sys.argv[3:])) or [10, 100],
            Path(folder),
        )
