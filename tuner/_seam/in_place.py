"""A solve by the user's own HiGHS object, checked and told as one of xtune's."""

import math
import time
from dataclasses import replace
from functools import cache
from typing import Any

from tuner._core.records import Facts, Value
from tuner._output.terminal.solve_text import Entrant, Solved
from tuner._planning.options import Options
from tuner._runners.machine import usable_cores
from tuner._solvers import get_solver
from tuner._solvers.highs.objects import asked, checked
from tuner._solvers.highs.objects.stand_in import own_run
from tuner._verification.cross_check import claim_beyond

_TIGHTEST = 1e-9
_cores = cache(usable_cores)


class InPlace:
    """`solved` is there once HiGHS has run, even if Ctrl-C then ends `run`. It has values only if they are wanted."""

    def __init__(self, highs: Any, facts: Facts, own: dict[str, Value], options: Options, wants_values: bool) -> None:
        self._highs, self._facts, self._own, self._options = highs, facts, own, options
        self._wants_values = wants_values
        self.solved: Solved | None = None

    def run(self, limit: float, relax: bool) -> Any:
        """Gives what HiGHS's `run` has returned. The object's options are afterwards as they were."""
        highs, own, solver = self._highs, self._own, get_solver("highs")
        changes = {name: value for name, value in self._options.together.items() if own.get(name) != value}
        if relax:
            changes["solve_relaxation"] = True
        if limit < math.inf:
            own_limit = float((own | changes).get("time_limit", "inf"))
            changes["time_limit"] = min(limit + asked.seconds_on_clock(highs, self._facts), own_limit)
        start = highs.getSolution() if self._facts.kind == "mip" else None
        status, first = self._checked_run(changes, 0.0)
        left = float((own | changes).get("time_limit", "inf")) - first.outcome.seconds
        if not first.leans_on_integrality or solver.integrality_control in own | changes or left <= 0:
            return status
        highs.clearSolver()
        if start and start.value_valid:
            highs.setSolution(start)
        changes |= {solver.integrality_control: _TIGHTEST} | ({"time_limit": left} if left < math.inf else {})
        status, second = self._checked_run(changes, first.outcome.seconds)
        assert self.solved is not None
        sign, known = -1.0 if self._facts.maximise else 1.0, first.outcome.proven
        if known is not None and (claim := claim_beyond(second.outcome, sign * known, sign)):
            outcome = replace(
                self.solved.outcome, status="wrong", note=f"it claimed {claim}, but {known:.10g} is possible"
            )
            self.solved = replace(self.solved, outcome=outcome, values=None)
        fault = first.outcome.note.partition(". Make that")[0]
        self.solved.notes.append(f"HiGHS has solved again with {solver.integrality_control} = 1e-9, because {fault}.")
        return status

    def _checked_run(self, changes: dict[str, Value], spent: float) -> tuple[Any, checked.Checked]:
        with asked.with_options(self._highs, changes):
            started = time.perf_counter()
            try:
                status = own_run(self._highs)
            except KeyboardInterrupt:
                self._wants_values = True
                self._keep(self._own | changes, spent + time.perf_counter() - started)
                raise
            return status, self._keep(self._own | changes, spent + time.perf_counter() - started)

    def _keep(self, controls: dict[str, Value], seconds: float) -> checked.Checked:
        found = checked.answer_of(self._highs, self._facts, controls, seconds, self._wants_values)
        roles = get_solver("highs").controls
        used = {name: value for name, value in controls.items() if roles[name].role != "logging"}
        entrant = Entrant(used, found.outcome, int(used.get("random_seed", 0)), int(used.get("threads") or _cores()))
        self.solved = Solved(
            found.outcome,
            found.values,
            used,
            self._options.verdict,
            [],
            [entrant],
            self._facts,
            is_from_races=self._options.is_from_races,
        )
        return found
