import os
import re
import subprocess
import sys
from pathlib import Path

from transfer.core.lexicons.lexicon import Lexicon
from transfer.core.rules.parser import parse_rules
from transfer.core.workbench.examples import failures

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, *kinds):
    found = re.findall(
        r"^```(\w*)\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.M | re.S
    )
    return [(kind, text) for kind, text in found if kind in kinds]


def test_the_tutorials_commands_print_what_it_shows(tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for kind, text in blocks("tutorial.md", "sh", "text"):
        if kind == "sh":
            done = subprocess.run(
                ["bash", "-ec", text],
                cwd=tmp_path,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stderr
        else:
            assert [
                line for line in text.splitlines() if line not in done.stdout + done.stderr
            ] == []


def test_the_rule_references_examples_hold():
    rule_sets = [parse_rules(text) for _, text in blocks("rules.md", "rules")]
    outcomes = [
        failures(example, rules, Lexicon()) for rules in rule_sets for example in rules.examples
    ]
    assert len(outcomes) >= 5 and not any(outcomes)


def test_the_python_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for _, code in blocks("python.md", "python"):
        exec(code, names)
    assert names["both"].best()[0][0].leaves() == ["owls", "hunt"]
