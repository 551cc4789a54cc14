"""Python imports this at the start of a script that xtune runs. It loads xtune only once the script needs it.

A hook is a pickled object with `load(stream)`, `run(highs)`, which takes the place of HiGHS's run, and `finish()`.
Where there is a ledger, the script's Python child processes import this too. Their solves are only checked.
"""

# A child process may be an older Python.
from __future__ import annotations

import atexit
import importlib.util
import json
import os
import pickle
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

_FOLDER, _ROOT = Path(__file__).parent, Path(__file__).parents[3]
_SCRIPT = Path(sys.argv[0]).resolve()
# See tuner/core/ledger.py, which may be what cannot be imported.
_LEDGER = os.environ.get("XTUNE_LEDGER")
_interceptions = ExitStack()


class _AfterImport:
    """A finder that finds nothing of its own. It calls a function once highspy is imported."""

    def __init__(self, function: Callable[[], None]) -> None:
        self._function = function

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != "highspy":
            return None
        found = (finder.find_spec(name, path) for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, found), None)
        if spec and (loader := spec.loader):
            execute = loader.exec_module

            def execute_and_call(module: ModuleType) -> None:
                execute(module)
                if self in sys.meta_path:
                    sys.meta_path.remove(self)
                    self._function()

            vars(loader)["exec_module"] = execute_and_call
        return spec


class _Hooking:
    """In the script's own process."""

    def __init__(self, order: dict[str, Any]) -> None:
        self._order, self._process = order, os.getpid()
        # A modelling tool may catch standard error during its solve.
        self._stream = os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace")
        self._hook: Any = None
        self._lock = threading.Lock()
        # Why xtune cannot be loaded, if it cannot.
        self._clash: str | None = None

    def intercept(self) -> None:
        if os.getpid() != self._process:
            _check_solves()
        elif clash := _import_xtune():
            self._clash = f"xtune has taken no solve, since its package has the name of {clash}. Rename that."
        else:
            _intercept(self._run)

    def finish(self) -> None:
        if os.getpid() != self._process:
            return
        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()
        _interceptions.close()
        if self._clash:
            _enter_unchecked()
        result = self._hook.finish() if self._hook else self._clash
        lines = _missing_module()
        if self._order["result"]:
            Path(self._order["result"]).write_bytes(pickle.dumps(result))
        else:
            lines = [result or self._order["unused"], *lines]
        with suppress(OSError), self._stream:
            self._stream.writelines(f"{line}\n" for line in lines)

    def _run(self, highs: Any) -> Any:
        from tuner.solvers.highs.patch import own_run

        with self._lock:
            try:
                if not (self._hook or self._clash):
                    hook = pickle.loads(bytes.fromhex(self._order["hook"]))
                    hook.load(self._stream)
                    self._hook = hook
            except (ImportError, AttributeError) as error:
                # One of the script's own modules hides one that xtune needs.
                self._clash = f"xtune has taken no solve, since it cannot be loaded beside the script: {error}"
        return self._hook.run(highs) if self._hook else own_run(highs)


def _missing_module() -> list[str]:
    """A line on the likely cause, if an import has ended the script."""
    error = getattr(sys, "last_value", None)
    if not isinstance(error, ModuleNotFoundError):
        return []
    return [
        f"The script ran in xtune's environment, {sys.prefix}, which has no module '{error.name}'. "
        "If the script has another environment, install xtune in that one, and run it from there."
    ]


def _check_solves() -> None:
    """In a child process, whose solves stay its own."""
    if not _LEDGER or "highspy" not in sys.modules:
        return
    try:
        if clash := _import_xtune():
            raise ImportError(clash)
        from tuner.acceleration.in_place import checked_run
    except Exception:
        # Whatever keeps xtune out of this process must not end it, nor let its solves pass unseen.
        _enter_unchecked()
    else:
        _intercept(checked_run)


def _enter_unchecked() -> None:
    if _LEDGER:
        Path(_LEDGER, "unchecked").unlink(missing_ok=True)


def _intercept(run: Callable[[Any], Any]) -> None:
    from tuner.solvers.highs.patch import intercepting

    _interceptions.enter_context(intercepting(run, everywhere=True))


def _import_xtune() -> str | None:
    """Imports the copy that this file belongs to. Gives the user's own module, if one has its name."""
    found = importlib.util.find_spec("tuner")
    origin = found and found.origin and Path(found.origin).resolve()
    is_of_xtune = origin and origin.name == "__init__.py" and origin.parent.with_name("xtune").is_dir()
    if origin and origin != _SCRIPT and not is_of_xtune:
        return str(origin)
    if "tuner" not in sys.modules:
        spec = PathFinder.find_spec("tuner", [str(_ROOT)])
        assert spec and spec.loader
        spec.loader.exec_module(sys.modules.setdefault("tuner", importlib.util.module_from_spec(spec)))
    return None


def _start_hooking(order: dict[str, Any]) -> None:
    if not _LEDGER:
        del os.environ["PYTHONPATH"]
        os.environ.update({} if order["path"] is None else {"PYTHONPATH": order["path"]})
    hooking = _Hooking(order)
    sys.meta_path.insert(0, _AfterImport(hooking.intercept))
    # The first to be registered is the last to run.
    atexit.register(hooking.finish)


def _start() -> None:
    sys.path[:] = [each for each in sys.path if Path(each) != _FOLDER]
    if order := os.environ.pop("XTUNE_HOOK", None):
        _start_hooking(json.loads(order))
    elif _LEDGER:
        sys.meta_path.insert(0, _AfterImport(_check_solves))
    if _LEDGER and sys.platform != "win32":
        os.register_at_fork(after_in_child=_check_solves)
    # The site may have a module of this name too.
    if (spec := PathFinder.find_spec(__name__)) and spec.loader:
        sys.modules[__name__] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[__name__])


_start()
