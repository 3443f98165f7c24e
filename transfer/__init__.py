"""Treebank transfer between two languages.

`bootstrap` parses raw text from a word list and another language's treebank, and returns a
`BootstrapResult`; `tag` is its first step.

`run` learns a transfer model and writes a treebank, `apply` uses a learned model on other trees;
both return a `RunResult`, as does `load_run`. It gives any source tree a `Posterior`. A `Learner`
of your own can do the learning. `evaluate` scores a treebank against gold trees, and `sweep` runs a
grid of settings. `forest` gives one tree's target trees as a grammar.

`train_parser`, `train_dmv`, `train_ccm`, `train_bilingual` and `train_hidden_tag` each make a
parser, a `Model`; `load_model` reads one back.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from transfer.bootstrapping.bootstrapper import BootstrapResult, bootstrap
    from transfer.evaluation.evaluator import evaluate
    from transfer.experiments.sweeping import SweepResult, sweep
    from transfer.learners.base import Learner
    from transfer.models.base import Model, load_model
    from transfer.models.bilingual import train_bilingual
    from transfer.models.ccm import train_ccm
    from transfer.models.dmv import train_dmv
    from transfer.models.hidden_tag import train_hidden_tag
    from transfer.models.parser import train_parser
    from transfer.runs.applying import apply
    from transfer.runs.model import Posterior
    from transfer.runs.result import RunResult, load_run
    from transfer.runs.runner import run
    from transfer.runs.single import forest
    from transfer.tagging.tagger import tag

__all__ = [
    "BootstrapResult",
    "Learner",
    "Model",
    "Posterior",
    "RunResult",
    "SweepResult",
    "apply",
    "bootstrap",
    "evaluate",
    "forest",
    "load_model",
    "load_run",
    "run",
    "sweep",
    "tag",
    "train_bilingual",
    "train_ccm",
    "train_dmv",
    "train_hidden_tag",
    "train_parser",
]

# Loaded on first use, so that `tbt --help` does not wait for numba.
_HOMES = {
    "BootstrapResult": "bootstrapping.bootstrapper",
    "bootstrap": "bootstrapping.bootstrapper",
    "tag": "tagging.tagger",
    "train_parser": "models.parser",
    "RunResult": "runs.result",
    "load_run": "runs.result",
    "Learner": "learners.base",
    "Posterior": "runs.model",
    "SweepResult": "experiments.sweeping",
    "sweep": "experiments.sweeping",
    "forest": "runs.single",
    "apply": "runs.applying",
    "evaluate": "evaluation.evaluator",
    "run": "runs.runner",
    "Model": "models.base",
    "load_model": "models.base",
    "train_dmv": "models.dmv",
    "train_ccm": "models.ccm",
    "train_bilingual": "models.bilingual",
    "train_hidden_tag": "models.hidden_tag",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
