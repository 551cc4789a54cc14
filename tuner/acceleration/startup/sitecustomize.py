"""Python imports this at the start of a script that xtune runs. It loads xtune only once the script needs it.

A hook is a pickled object with `run(highs, stream)`, which takes the place of HiGHS's run, and `finish()`.
"""

import atexit
import importlib.util
import json
import os
import pickle
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

_FOLDER, _ROOT = Path(__file__).parent, Path(__file__).parents[3]
_SCRIPT = Path(sys.orig_argv[1]).resolve()


class _Hooking:
    def __init__(self, order: dict[str, Any]) -> None:
        self._order, self._process, self._open = order, os.getpid(), ExitStack()
        # A modelling tool may catch standard error during its solve.
        self._stream = os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace")
        self._hook: Any = None
        self._lock = threading.Lock()

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Has highspy call `_intercept` once it is imported."""
        if name != "highspy":
            return None
        found = (finder.find_spec(name, path) for finder in sys.meta_path if finder is not self)
        spec = next(filter(None, found), None)
        if spec and (loader := spec.loader):
            execute = loader.exec_module

            def execute_and_intercept(module: ModuleType) -> None:
                execute(module)
                if self in sys.meta_path:
                    sys.meta_path.remove(self)
                    self._intercept()

            vars(loader)["exec_module"] = execute_and_intercept
        return spec

    def finish(self) -> None:
        if os.getpid() != self._process:
            return
        with suppress(OSError, ValueError, AttributeError):
            sys.stdout.flush()
        self._open.close()
        result = self._hook.finish() if self._hook else self._order.get("clash")
        if self._order["result"]:
            Path(self._order["result"]).write_bytes(pickle.dumps(result))
        else:
            with suppress(OSError), self._stream:
                print(result or self._order["unused"], file=self._stream)

    def _intercept(self) -> None:
        if clash := _import_xtune():
            self._order["clash"] = f"xtune has taken no solve, since its package has the name of {clash}. Rename that."
            return
        from tuner.solvers.highs.patch import intercepting

        self._open.enter_context(intercepting(self._run, everywhere=True))

    def _run(self, highs: Any) -> Any:
        from tuner.solvers.highs.patch import own_run

        with self._lock:
            try:
                if not (self._hook or self._order.get("clash")):
                    self._hook = pickle.loads(bytes.fromhex(self._order["hook"]))
            except (ImportError, AttributeError) as error:
                # One of the script's own modules hides one that xtune needs.
                self._order["clash"] = f"xtune has taken no solve, since it cannot be loaded beside the script: {error}"
        return self._hook.run(highs, self._stream) if self._hook else own_run(highs)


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


def _start() -> None:
    order = json.loads(os.environ.pop("XTUNE_HOOK"))
    del os.environ["PYTHONPATH"]
    os.environ.update({} if order["path"] is None else {"PYTHONPATH": order["path"]})
    sys.path[:] = [each for each in sys.path if Path(each) != _FOLDER]
    sys.meta_path.insert(0, hooking := _Hooking(order))
    # The first to be registered is the last to run.
    atexit.register(hooking.finish)
    # The site may have a module of this name too.
    if (spec := PathFinder.find_spec(__name__)) and spec.loader:
        sys.modules[__name__] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[__name__])


_start()
