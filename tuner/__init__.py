"""xtune finds solver options that make a model solve faster, and proves the gain.

Names are loaded on first use, so that worker processes and `xtune --help` start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tuner.core.errors import InputError, TunerError

if TYPE_CHECKING:
    from tuner.api import accelerate, advise, benchmark, compare, load, overview, read_logs, solve, tune
    from tuner.result import Accelerated, Advice, Result, Solution

__all__ = [
    "Accelerated",
    "Advice",
    "InputError",
    "Result",
    "Solution",
    "TunerError",
    "accelerate",
    "advise",
    "benchmark",
    "compare",
    "load",
    "overview",
    "read_logs",
    "solve",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'tuner' has no attribute '{name}'. It is xtune's: rename a tuner.py of your own.")
    return getattr(import_module("tuner.result" if name.istitle() else "tuner.api"), name)


def __dir__() -> list[str]:
    return __all__
