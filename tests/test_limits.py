"""Input past each stated limit is refused by the command, in a process that may use 2 GB."""

import os
import resource
import subprocess
import sys

import pytest

from tests.helpers import DEMO, conllu

MEMORY = 2 << 30
DEMO_RUN = ["run", DEMO / "english.conllu", "--text", DEMO / "dialect.txt", "--out", "out"]
CHECK = ["rules", "check", "ud", "input"]
AMBIGUOUS = "S -> S S [0.001] | 'a' [0.001]\n"


def chain(states):
    return "".join(f"{n} {n + 1} a\n" for n in range(states)) + f"{states}\n"


def ring(states, label):
    return "".join(f"{n} {(n + 1) % states} {label} 1\n" for n in range(states))


def wide_backoff(size):
    return "".join(f"0 {n} w{n}\n{n} 0 #0\n" for n in range(1, size)) + "0\n"


def many_rewrites(count):
    return "".join(f"rewrite r{n}: x=NOUN => x[F{n}=y]\n" for n in range(count))


def many_cells():
    axes = "".join(f"{name} = {list(range(1, 101))}\n" for name in ("seed", "order", "sweeps"))
    return f"source = 's'\nrules = 'ud'\ntext = 't'\n{axes}"


# The files, the command, and a part of the refusal.
CASES = {
    "depth": (lambda: {"input": "(S " * 5_000_000}, CHECK, "10,000 deep"),
    "bracketed words": (lambda: {"input": f"(S {'(N a)' * 3_000_000})"}, CHECK, "10,000 words"),
    "conllu words": (lambda: {"input": conllu(*["a X 0 root"] * 300_000)}, CHECK, "10,000 words"),
    "text words": (
        lambda: {"input": "owl " * 5_000_000},
        ["lm", "train", "input", "--out", "lm.arpa"],
        "10,000 words",
    ),
    "order": (dict, [*DEMO_RUN, "--rules", "ud", "--order", "1000000000"], "1 to 100"),
    "triples": (
        lambda: {"g": "S -> A A A\nA -> B B\nB -> C C\nC -> 'a'\n", "lm.att": fan(12_000)},
        ["intersect", "g", "--lm", "lm.att"],
        "too large",
    ),
    "written rules": (
        lambda: {"g": AMBIGUOUS, "lm.att": ring(600, "a") + "0\n"},
        ["intersect", "g", "--lm", "lm.att", "--best", "1"],
        "200,000,000",
    ),
    "arcs": (
        lambda: {"lm.att": wide_backoff(10_000)},
        ["lm", "convert", "lm.att", "--out", "out.fst", "--exact"],
        "50,000,000 arcs",
    ),
    "epsilon cycle": (
        lambda: {"lm.att": ring(100_000, "<eps>") + "0 0 a\n0\n"},
        ["lm", "convert", "lm.att", "--out", "out.fst"],
        "500",
    ),
    "variants": (lambda: {"r": many_rewrites(40)}, [*DEMO_RUN, "--rules", "r"], "50,000 variants"),
    "tags": (
        lambda: {"input": "".join(f"w{n}\n" for n in range(100_000))},
        ["train", "dmv", "input", "--out", "m"],
        "1,000",
    ),
    "projections": (
        lambda: {"input": "(S " * 5000 + "(N a)" + ")" * 5000},
        ["train", "hidden-tag", "input", "--out", "m"],
        "100 projections",
    ),
    "cells": (lambda: {"e.toml": many_cells()}, ["sweep", "e.toml", "--out", "o"], "100,000 cells"),
}


def fan(states):
    """Each state leads to a few others far apart, so that soon all lead to all."""
    arcs = (f"{n} {(n * 11 + k) % states} a\n" for n in range(states) for k in range(11))
    return "".join(arcs) + "0\n"


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_input_past_a_limit_is_refused_within_two_gigabytes(name, tmp_path):
    files, arguments, cause = CASES[name]
    for file, content in files().items():
        (tmp_path / file).write_text(content)
    refusal = subprocess.run(
        [sys.executable, "-m", "transfer", *arguments],
        cwd=tmp_path,
        # Each BLAS thread reserves address space that it never uses.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY)),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert refusal.returncode == 2, refusal.stderr
    assert cause in refusal.stderr
