"""Large neighbourhood search (Shaw, 1998) on a thread beside a MIP's solve, which is offered what it finds.

It only hands over solutions, and HiGHS checks each. So the solve's bound, limits and status stay HiGHS's own.
"""

import itertools
import math
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from tuner.core.controls import Control
from tuner.core.model import MatrixModel
from tuner.core.records import Value
from tuner.core.results import Vector
from tuner.solvers.highs.options import quiet_highs
from tuner.solvers.highs.state import FEASIBLE

CONTROL = Control(
    "xtune_neighbourhood_search",
    "bool",
    False,
    "Improve the best solution on one more thread, by solving for some of its integer columns at a time",
    affects=("mip",),
)
# A neighbourhood is for finding a solution, not for proving anything.
_LEAN: dict[str, Value] = {"threads": 1, "mip_max_nodes": 100, "mip_allow_restart": False}
_LEAN |= {"mip_detect_symmetry": False, "mip_heuristic_run_root_reduced_cost": False}
_AS_THE_SOLVE = ("mip_feasibility_tolerance", "small_matrix_value", "large_matrix_value", "infinite_bound")
_INTERRUPTS = [getattr(highspy.cb.HighsCallbackType, f"kCallback{each}Interrupt") for each in ("Simplex", "Mip")]
# The share of the integer columns that is free. It grows while a neighbourhood is easy, and shrinks otherwise.
_FIRST_SHARE, _MOST_SHARE, _GROWTH, _FEWEST_FREE = 0.2, 0.9, 1.3, 10
# A neighbourhood gets this part of the solve's time so far.
_PART_OF_THE_TIME, _FEWEST_SECONDS = 0.25, 0.5
_SEED_COLUMNS, _SPREADING_STEPS = 3, 12


def is_available() -> bool:
    """Before 1.16, HiGHS drops a solution that it is handed if the model has an offset or a positive maximum."""
    highs = quiet_highs()
    return bool((highs.versionMajor(), highs.versionMinor()) >= (1, 16))


def applies(model: MatrixModel, controls: Mapping[str, Value]) -> bool:
    """HiGHS's callbacks speak of another model if it has scaled this one, or replaced semi-continuous columns."""
    is_changed = model.semi.any() or controls.get("user_objective_scale") or controls.get("user_bound_scale")
    return bool(controls.get(CONTROL.name) and model.integer.any() and not is_changed)


class NeighbourhoodSearch:
    """Runs for the length of a `with` block around `highs.run()`. `model` is the one that the object holds.

    HiGHS tells no callback of a solution that it is handed, so `tell` gets each: its objective, itself and the sense.
    """

    def __init__(self, highs: Any, model: MatrixModel, tell: Callable[[float, Vector, bool], None]) -> None:
        self._highs, self._model, self._sub_mip, self._tell = highs, model, quiet_highs(), tell
        self._integer = np.flatnonzero(model.integer)
        self._random = np.random.default_rng(highs.getOptionValue("random_seed")[1])
        # The objective is signed so that lower is better.
        self._best, self.objective, self._is_news = np.empty(0), math.inf, False
        self._lock, self._may_begin, self._is_over = threading.Lock(), threading.Event(), False
        self._thread = threading.Thread(target=self._search, daemon=True)

    def __enter__(self) -> None:
        self._started = time.monotonic()
        for name, value in (_LEAN | {name: self._highs.getOptionValue(name)[1] for name in _AS_THE_SOLVE}).items():
            self._sub_mip.setOptionValue(name, value)
        self._sub_mip.passModel(self._highs.getLp())
        self._sub_mip.setCallback(_interrupt, None)
        self._highs.cbMipImprovingSolution.subscribe(lambda event: self._keep(event.data_out.mip_solution, False))
        self._highs.cbMipUserSolution.subscribe(self._offer)
        self._thread.start()

    def __exit__(self, *error: object) -> None:
        self._is_over = True
        self._may_begin.set()
        for kind in _INTERRUPTS:
            self._sub_mip.startCallback(kind)
        self._thread.join()

    def _keep(self, values: Any, is_news: bool) -> None:
        solution = np.array(values)
        objective = self._model.objective(solution)[0] * (-1 if self._model.maximise else 1)
        with self._lock:
            if objective < self.objective - 1e-7 * abs(objective):
                self._best, self.objective, self._is_news = solution, objective, is_news
                self._tell(self._model.objective(solution)[0], solution, self._model.maximise)
        self._may_begin.set()

    def _offer(self, event: Any) -> None:
        with self._lock:
            if self._is_news:
                self._is_news = False
                event.data_in.setSolution(self._best)

    def _search(self) -> None:
        kinds = [self._unlike_the_relaxation(), self._linked(), self._window]
        shares = dict.fromkeys(kinds, _FIRST_SHARE)
        self._may_begin.wait()
        for kind in itertools.takewhile(lambda _: not self._is_over, itertools.cycle(kinds)):
            free = max(_FEWEST_FREE, int(shares[kind] * len(self._integer)))
            is_easy = self._solve_with_fixed(self._integer[np.argsort(-kind())[free:]])
            shares[kind] = min(_MOST_SHARE, shares[kind] * _GROWTH) if is_easy else shares[kind] / _GROWTH

    def _solve_with_fixed(self, columns: Any) -> bool:
        """Says whether that was easy."""
        sub_mip, model, best, started = self._sub_mip, self._model, self._best, time.monotonic()
        low, high, seconds = model.low.copy(), model.high.copy(), _PART_OF_THE_TIME * (started - self._started)
        low[columns] = high[columns] = best[columns].round()
        sub_mip.clearSolver()
        sub_mip.changeColsBounds(len(best), np.arange(len(best)), low, high)
        sub_mip.setSolution(len(best), np.arange(len(best)), best)
        sub_mip.setOptionValue("time_limit", seconds := max(_FEWEST_SECONDS, seconds))
        sub_mip.run()
        if sub_mip.getInfo().primal_solution_status == FEASIBLE:
            self._keep(sub_mip.getSolution().col_value, True)
        is_solved = sub_mip.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return bool(is_solved and time.monotonic() - started < seconds / 2)

    # Each kind of neighbourhood gives a weight to each integer column, and the heaviest are freed.

    def _unlike_the_relaxation(self) -> Callable[[], Vector]:
        """As in RINS (Danna and others, 2005)."""
        self._sub_mip.setOptionValue("solve_relaxation", True)
        self._sub_mip.run()
        self._sub_mip.setOptionValue("solve_relaxation", False)
        found, integer = self._sub_mip.getSolution(), self._integer
        relaxed = np.array(found.col_value)[integer] if found.value_valid else 0.0
        return lambda: (abs(self._best[integer] - relaxed) + 1e-3) * self._random.random(len(integer))

    def _linked(self) -> Callable[[], Vector]:
        """Near a few columns, by way of short rows."""
        rows = sparse.csr_array(self._model.matrix != 0, dtype=float)
        lengths = np.maximum(np.diff(rows.indptr), 1.0)

        def weights() -> Vector:
            heat = np.zeros(rows.shape[1])
            heat[self._random.choice(self._integer, _SEED_COLUMNS)] = 1
            for _ in range(_SPREADING_STEPS):
                heat += rows.T @ (rows @ heat / lengths**2)
            return (heat[self._integer] + 1e-30) * self._random.uniform(0.5, 1, len(self._integer))

        return weights

    def _window(self) -> Vector:
        """Modelling tools write the columns of one unit, or of one hour, side by side."""
        return np.roll(-np.arange(len(self._integer), dtype=float), self._random.integers(len(self._integer)))


def _interrupt(kind: int, message: str, data_out: Any, data_in: Any, user_data: None) -> None:
    data_in.user_interrupt = True
