"""Finds the package `tuner` that belongs to this one. A user's own `tuner.py` may come first on the path."""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

_ROOT = Path(__file__).parents[1]


def import_tuner() -> ModuleType:
    if "tuner" not in sys.modules:
        sys.path.insert(0, str(_ROOT))
        try:
            import_module("tuner")
        finally:
            sys.path.remove(str(_ROOT))
    if not hasattr(package := sys.modules["tuner"], "TunerError"):
        raise ImportError(f"xtune's own package is called tuner, and so is {package.__file__}. Rename that.")
    return package
