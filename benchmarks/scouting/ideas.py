"""Ways to speed up a MIP that HiGHS has no option for. Each takes a `Highs` object, and leaves it solved."""

import itertools
import threading
import time
from functools import partial

import highspy
import numpy as np
from scipy import sparse

OPTIMAL, FEASIBLE = highspy.HighsModelStatus.kOptimal, 2
LEAN = {"mip_allow_restart": False, "mip_detect_symmetry": False, "mip_heuristic_run_root_reduced_cost": False}
NO_HEURISTICS = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}


def set_options(highs, options):
    for name, value in options.items():
        assert highs.setOptionValue(name, value) == highspy.HighsStatus.kOk, name


def values(highs):
    return np.array(highs.getSolution().col_value)


class Mip:
    def __init__(self, highs):
        self.lp = lp = highs.getLp()
        self.lower, self.upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
        self.integer = np.flatnonzero([kind == highspy.HighsVarType.kInteger for kind in lp.integrality_])
        parts = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        self.matrix = sparse.csc_array(parts, (lp.num_row_, lp.num_col_))
        self.sign = -1 if lp.sense_ == highspy.ObjSense.kMaximize else 1

    def copy(self, **options):
        highs = highspy.Highs()
        highs.silent()
        set_options(highs, {"threads": 1, **options})
        highs.passModel(self.lp)
        return highs

    def relaxation(self):
        highs = self.copy()
        highs.changeColsIntegrality(len(self.integer), self.integer, np.zeros(len(self.integer), np.uint8))
        highs.run()
        return highs

    def sub_mip(self, columns, fixed, nodes, start=None, **options):
        highs = self.copy(mip_max_nodes=nodes, **LEAN, **options)
        highs.changeColsBounds(len(columns), columns, fixed, fixed)
        if start is not None:
            give(highs, start)
        highs.run()
        return highs


def give(highs, start):
    highs.setSolution(len(start), np.arange(len(start)), start)


def solve_from(highs, found):
    if found.getInfo().primal_solution_status == FEASIBLE:
        give(highs, values(found))
    highs.run()


def fix_integral(highs):
    mip = Mip(highs)
    point = values(mip.relaxation())[mip.integer]
    is_whole = abs(point - point.round()) < 1e-6
    gap = highs.getOptionValue("mip_rel_gap")[1]
    solve_from(highs, mip.sub_mip(mip.integer[is_whole], point[is_whole].round(), 200, mip_rel_gap=gap / 2))


def dive(highs, rule):
    """Bounds a fifth of the fractional columns at a time, and fewer after a dead end."""
    mip = Mip(highs)
    relaxed, lower, upper, share = mip.relaxation(), mip.lower.copy(), mip.upper.copy(), 0.2
    has_top, has_bottom = np.isfinite(mip.lp.row_upper_) * 1.0, np.isfinite(mip.lp.row_lower_) * 1.0
    more, less = (mip.matrix > 0).T, (mip.matrix < 0).T
    is_freer_up = more @ has_top + less @ has_bottom <= more @ has_bottom + less @ has_top
    point = values(relaxed)
    for _ in range(200):
        columns = mip.integer[abs(point - point.round())[mip.integer] > 1e-6]
        if not len(columns):
            give(highs, point)
            break
        part = point[columns] % 1
        is_up = {"nearest": part > 0.5, "up": part > 0, "locks": is_freer_up[columns]}[rule]
        chosen = np.argsort(np.where(is_up, 1 - part, part))[: max(1, int(share * len(columns)))]
        columns, is_up = columns[chosen], is_up[chosen]
        for goes_up in (is_up, ~is_up)[: 1 + (len(columns) == 1)]:
            low = np.where(goes_up, np.ceil(point[columns]), lower[columns])
            high = np.where(goes_up, upper[columns], np.floor(point[columns]))
            relaxed.changeColsBounds(len(columns), columns, low, high)
            relaxed.run()
            if relaxed.getModelStatus() == OPTIMAL:
                lower[columns], upper[columns], point, share = low, high, values(relaxed), min(0.2, 2 * share)
                break
        else:
            if len(columns) == 1:
                break
            relaxed.changeColsBounds(len(columns), columns, lower[columns], upper[columns])
            share /= 4
    highs.run()


class Neighbourhoods:
    """Frees some integer columns of the best solution, and solves for those. A size follows how hard it proves."""

    def __init__(self, highs):
        self.mip, self.random = Mip(highs), np.random.default_rng(highs.getOptionValue("random_seed")[1])
        self.best, self.objective, self.is_new, self.is_done = None, np.inf, False, False
        self._kinds = itertools.cycle([self._unlike_the_relaxation, self._linked, self._window])
        self._shares, self._relaxed = {}, None
        rows = sparse.csr_array(abs(self.mip.matrix) > 0, dtype=float)
        self._links = sparse.diags_array(1 / np.maximum(rows.sum(axis=1), 1) ** 2) @ rows, rows.T.tocsr()
        highs.cbMipImprovingSolution.subscribe(self._hear)
        highs.cbMipUserSolution.subscribe(self._offer)

    def _hear(self, event):
        if (objective := self.mip.sign * event.data_out.objective_function_value) < self.objective:
            self.best, self.objective, self.is_new = np.array(event.data_out.mip_solution), objective, False

    def _offer(self, event):
        if self.is_new:
            self.is_new = False
            event.data_in.setSolution(self.best)

    def step(self, seconds):
        kind, best, integer = next(self._kinds), self.best, self.mip.integer
        share = self._shares.get(kind.__name__, 0.2)
        fixed = integer[np.argsort(-kind(best))[max(10, int(share * len(integer))) :]]
        found = self.mip.sub_mip(fixed, best[fixed].round(), 100, best, time_limit=seconds)
        is_easy = found.getModelStatus() == OPTIMAL and found.getRunTime() < seconds / 2
        self._shares[kind.__name__] = min(0.9, share * 1.3) if is_easy else share / 1.3
        objective = self.mip.sign * found.getInfo().objective_function_value
        if found.getInfo().primal_solution_status == FEASIBLE and objective < self.objective - 1e-7 * abs(objective):
            self.best, self.objective, self.is_new = values(found), objective, True

    def _unlike_the_relaxation(self, best):
        if self._relaxed is None:
            self._relaxed = values(self.mip.relaxation())
        return (abs(best - self._relaxed)[self.mip.integer] + 1e-3) * self.random.random(len(self.mip.integer))

    def _linked(self, best):
        """Near a few columns, by way of short rows."""
        heat, (rows, columns) = np.zeros(len(best)), self._links
        heat[self.random.choice(self.mip.integer, 3)] = 1
        for _ in range(12):
            heat += columns @ (rows @ heat)
        return (heat[self.mip.integer] + 1e-30) * self.random.uniform(0.5, 1, len(self.mip.integer))

    def _window(self, best):
        return -(
            (np.arange(len(self.mip.integer)) - self.random.integers(len(self.mip.integer))) % len(self.mip.integer)
        )


def search_beside(highs):
    """On one core, each of the two threads gets half. The main thread's own time is that with an idle second core."""
    search, started = Neighbourhoods(highs), time.monotonic()

    def improve():
        while not search.is_done:
            if search.best is None:
                time.sleep(0.02)
            else:
                search.step(max(0.5, (time.monotonic() - started) / 4))

    threading.Thread(target=improve, daemon=True).start()
    highs.run()
    search.is_done = True


def two_phases(highs):
    """More heuristics down to three times the gap, and then none."""
    gap = highs.getOptionValue("mip_rel_gap")[1]
    first = Mip(highs).copy(mip_rel_gap=max(3 * gap, 0.01), mip_heuristic_effort=0.8, mip_pool_soft_limit=1, **LEAN)
    set_options(first, {"random_seed": highs.getOptionValue("random_seed")[1]})
    first.run()
    set_options(highs, NO_HEURISTICS | {"mip_heuristic_effort": 0.0})
    solve_from(highs, first)


def rows_held_back(highs, earlier=None):
    """Without the inequalities that are slack at `earlier`, a solution of another day, or else in the relaxation."""
    mip = Mip(highs)
    bottom, top = np.array(mip.lp.row_lower_), np.array(mip.lp.row_upper_)
    activity = mip.matrix @ (values(mip.relaxation()) if earlier is None else earlier)
    held = np.flatnonzero(np.minimum(activity - bottom, top - activity) > 0.1 * (1 + abs(activity)))
    highs.changeRowsBounds(len(held), held, np.full(len(held), -np.inf), np.full(len(held), np.inf))
    while True:
        highs.run()
        activity = (mip.matrix @ values(highs))[held]
        is_broken = (np.minimum(activity - bottom[held], top[held] - activity) < -1e-6) | (
            highs.getModelStatus() != OPTIMAL
        )
        if not is_broken.any():
            return
        back, held = held[is_broken], held[~is_broken]
        highs.changeRowsBounds(len(back), back, bottom[back], top[back])


def with_options(highs, **options):
    set_options(highs, options)
    highs.run()


IDEAS = {
    "options": with_options,
    "fix-integral": fix_integral,
    **{f"dive-{rule}": partial(dive, rule=rule) for rule in ("nearest", "up", "locks")},
    "search-beside": search_beside,
    "two-phases": two_phases,
    "rows-held-back": rows_held_back,
    # From the aggregator on, the rules are the costly ones.
    "cheap-presolve": partial(with_options, presolve_rule_off=sum(2**bit for bit in range(12, 18))),
    "few-reductions": partial(with_options, presolve_reduction_limit=500, restart_presolve_reduction_limit=500),
}
