"""A solve by the user's own HiGHS object, checked and told as one of xtune's."""

import math
import time
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from tuner.config.rescues import rescues
from tuner.config.stored import Options
from tuner.core import ledger
from tuner.core.controls import plain, setting_text
from tuner.core.records import Facts, Outcome, Value
from tuner.core.results import RacerResult, SolveResult
from tuner.runners.machine import usable_cores
from tuner.solvers import get_solver
from tuner.solvers.highs import inspection
from tuner.solvers.highs.patch import own_run
from tuner.verification.cross_check import claim_beyond

_TIGHTEST = 1e-9
_cores = cache(usable_cores)


class InPlace:
    """`solved` is there once HiGHS has run, even if Ctrl-C then ends `run`.

    Unless the answer `is_wanted`, a sound LP's is not read, which is most of what a hot re-solve would cost.
    """

    def __init__(self, highs: Any, facts: Facts, is_wanted: bool) -> None:
        self._highs, self._facts, self._is_wanted = highs, facts, is_wanted
        self.solved: SolveResult | None = None
        self.seconds = 0.0

    @cached_property
    def own(self) -> dict[str, Value]:
        return inspection.options_of(self._highs)

    def run(self, options: Options, limit: float, relax: bool) -> Any:
        """Gives what HiGHS's `run` has returned. The object's options are afterwards as they were."""
        highs, tolerance = self._highs, get_solver("highs").integrality_control
        changes = {name: value for name, value in plain(options.together).items() if self.own.get(name) != value}
        if relax:
            changes["solve_relaxation"] = True
        if limit < math.inf:
            changes["time_limit"] = min(limit + inspection.seconds_on_clock(highs, self._facts), self._limit(changes))
        start = highs.getSolution() if self._facts.kind == "mip" else None
        status, first = self._checked_run(options, changes)
        if first and first.outcome.status == "crashed":
            return self._rescued(options, changes, status, first.outcome)
        if not (first and first.leans_on_integrality) or tolerance in self.own | changes:
            return status
        if (left := self._limit(changes) - self.seconds) <= 0:
            return status
        highs.clearSolver()
        if start and start.value_valid:
            highs.setSolution(start)
        changes |= {tolerance: _TIGHTEST} | ({"time_limit": left} if left < math.inf else {})
        status = self._checked_run(options, changes)[0]
        assert self.solved is not None
        sign, known, outcome = -1.0 if self._facts.maximise else 1.0, first.outcome.proven, self.solved.outcome
        if known is not None and (claim := claim_beyond(outcome, sign * known, sign)):
            outcome = replace(outcome, status="wrong", note=f"it claimed {claim}, but {known:.10g} is possible")
            self.solved = replace(self.solved, outcome=outcome, values=None)
        fault = first.outcome.note.partition(". Make that")[0]
        self.solved.notes.append(f"HiGHS has solved again with {tolerance} = 1e-9, because {fault}.")
        return status

    def _rescued(self, options: Options, changes: dict[str, Value], status: Any, failed: Outcome) -> Any:
        """Tries other settings in turn. If none gives a solution, the object is left with its own failure."""
        limit, given = self._limit(changes), self.own | changes
        others = rescues(get_solver("highs"), self._facts.kind, given, {*self.own, *options.fixed}, failed)
        has_tried = False
        for other in others:
            if (left := limit - self.seconds) <= 0:
                break
            has_tried = True
            self._highs.clearSolver()
            own_limit = {"time_limit": left + inspection.seconds_on_clock(self._highs, self._facts)}
            self._is_wanted = True
            status = self._checked_run(options, changes | other | own_limit)[0]
            if self.solved and self.solved.outcome.has_solution:
                self.solved.notes.append(f"This answer is from {setting_text(other)}. Without that, {failed.note}.")
                return status
        if has_tried:
            self._highs.clearSolver()
            status = self._checked_run(options, changes)[0]
        return status

    def _limit(self, changes: dict[str, Value]) -> float:
        return float((self.own | changes).get("time_limit", "inf"))

    def _checked_run(self, options: Options, changes: dict[str, Value]) -> tuple[Any, inspection.Checked | None]:
        with inspection.with_options(self._highs, changes):
            started = time.perf_counter()
            try:
                status = own_run(self._highs)
            except KeyboardInterrupt:
                self._is_wanted = True
                self._check(options, started)
                raise
            return status, self._check(options, started)

    def _check(self, options: Options, started: float) -> inspection.Checked | None:
        self.seconds += time.perf_counter() - started
        if not self._is_wanted and self._facts.kind == "lp" and inspection.holds_plainly(self._highs):
            return None
        controls, known = inspection.options_of(self._highs), get_solver("highs").controls
        found = inspection.answer_of(self._highs, self._facts, controls, self.seconds, self._is_wanted)
        used = {name: value for name, value in controls.items() if known[name].role != "logging"}
        # Counting the cores takes a tenth of a second.
        threads = used.get("threads") or (_cores() if self._is_wanted else 0)
        racer = RacerResult(used, found.outcome, int(used.get("random_seed", 0)), int(threads))
        self.solved = SolveResult(
            found.outcome,
            found.values,
            used,
            options.verdict,
            [],
            [racer],
            self._facts,
            is_from_races=options.is_from_races,
        )
        return found


def checked_run(highs: Any) -> Any:
    """HiGHS's own run, with nothing changed. What comes of it goes into the ledger."""
    shortcomings = set(ledger.FAILED_SOLVE)
    try:
        status = own_run(highs)
        shortcomings = _shortcomings_of(highs)
        return status
    finally:
        ledger.enter([ledger.SOLVE, *shortcomings])


def _shortcomings_of(highs: Any) -> set[str]:
    facts = inspection.facts_of(highs, relax=False)
    if facts.kind == "lp" and inspection.holds_plainly(highs):
        return set()
    found = inspection.answer_of(highs, facts, inspection.options_of(highs), highs.getRunTime(), in_full=False)
    return SolveResult(found.outcome, None, {}, None, [], [], facts).shortcomings
