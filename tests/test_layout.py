import ast
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
PACKAGES = ["fst", "grammars", "transfer"]


def imported_modules(folder):
    for path in (PROJECT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize("level", range(3))
def test_a_package_imports_only_those_below_it(level):
    used = {module.split(".")[0] for module in imported_modules(PACKAGES[level])}
    assert used.isdisjoint([*PACKAGES[level + 1 :], "scripts", "tests", "pickle"])


def test_scripts_use_only_the_public_names():
    assert not [m for m in imported_modules("scripts") if "." in m and m.split(".")[0] in PACKAGES]


@pytest.mark.parametrize("name", PACKAGES)
def test_public_names_are_documented(name):
    package = import_module(name)
    assert all(getattr(package, public).__doc__ for public in package.__all__)


def test_the_command_starts_without_heavy_libraries():
    code = "import sys, transfer.cli; print({'numpy', 'numba', 'nltk', 'pynini'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
