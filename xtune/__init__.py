"""xtune finds solver options that make a model solve faster, and proves the gain.

This is the package `tuner` under the project's name.
"""

from typing import TYPE_CHECKING, Any

from xtune._package import import_tuner

if TYPE_CHECKING:
    from tuner import (
        Accelerated,
        Advice,
        InputError,
        Result,
        Solution,
        TunerError,
        accelerate,
        advise,
        benchmark,
        compare,
        load,
        overview,
        read_logs,
        solve,
        tune,
    )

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

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'xtune' has no attribute '{name}'")
        return getattr(import_tuner(), name)


def __dir__() -> list[str]:
    return __all__
