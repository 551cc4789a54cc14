"""What `xtune advise` found, as data and as lines."""

from typing import Any

from tuner._core.controls import format_value, json_safe, setting_text
from tuner._core.errors import Message, Option, duration, spelled
from tuner._core.records import Outcome
from tuner._core.shell import command_line
from tuner._history.findings import Findings
from tuner._history.shortfall import SOLVES_FOR_A_RACE, SOLVES_FOR_A_VERDICT
from tuner._method.priors import load_knowledge
from tuner._output import rows
from tuner._output.control_meanings import meaning_of_change
from tuner._output.diagnosis import diagnose
from tuner._output.phrases import memory_text, status_text
from tuner._output.result_text import diagnosis_lines
from tuner._solvers import get_solver

# A solve that is stopped with more than this share of its time in presolve is stuck there.
_STUCK = 0.9


class Advised:
    """Reads a short tuning as advice: a diagnosis, and a guess that nothing has proved."""

    def __init__(self, findings: Findings) -> None:
        self.tuning = tuning = findings.tuning
        ended = [run for run in findings.runs if run.job.setting != tuning.baseline or run.outcome.status != "crashed"]
        runs = sorted(ended, key=lambda run: run.job.setting != tuning.baseline)
        self.tried = [(tuning.changes(run.job.setting), run.outcome) for run in runs]
        self.baseline = self.tried[0][1] if runs else Outcome("limit", tuning.seconds)
        solved = (run for run in runs if run.job.setting == findings.recommended and run.outcome.status == "optimal")
        # The solve with the guess, if it was tried.
        self.guessed = next((run.outcome for run in solved if findings.best), None)
        self.best = findings.best if self.guessed else {}
        if self.baseline.status == "limit" and self.baseline.shares.get("presolve", 0.0) > _STUCK:
            tuned = {dimension[0] for dimension in tuning.dimensions}
            self.best = self.best or {n: v for n, v in get_solver(tuning.solver).without_presolve if n in tuned}
        self.options = tuning.options(tuning.baseline) | self.best
        facts = tuning.problems[0].facts
        self.diagnosis = diagnose([self.baseline], facts.remarks, [self.guessed or self.baseline])
        self.notes, self.is_lp = list(tuning.notes), facts.kind == "lp"
        if load_knowledge(tuning.solver, tuning.solver_version, [facts.kind]) is None:
            self.notes.append(f"xtune has no recorded runs of {tuning.solver_title} on this kind of problem.")
        self._findings = findings

    @property
    def headline(self) -> str:
        if self.baseline.status == "wrong":
            return f"Wrong answer from {self._baseline_name}: {self.baseline.note}."
        if self.baseline.status in ("infeasible", "unbounded"):
            return f"No optimum, and no option will give one: the model is {status_text(self.baseline)}."
        if not self.best:
            return f"No safe guess: keep {self._baseline_name}, or tune."
        if self.guessed is None:
            return f"Unproven guess, since presolve did not end in {duration(self.baseline.seconds)}:"
        return f"Unproven guess, from one solve each: {_time(self.guessed)} against {_time(self.baseline)}, with:"

    @property
    def _baseline_name(self) -> str:
        return "the baseline" if self.tuning.baseline else "the defaults"

    def as_data(self) -> dict[str, Any]:
        # A baseline that lost a race was stopped, and says nothing about the model.
        solve = self.guessed if self.guessed and self.baseline.status == "capped" else self.baseline
        return {
            "headline": self.headline,
            "proven": False,
            "best": json_safe(self.best),
            "options": json_safe(self.options),
            "diagnosis": self.diagnosis.as_data(),
            "status": "limit" if solve.status == "capped" else solve.status,
            "seconds": solve.seconds,
            "tried": [
                {"controls": json_safe(changes), "status": each.status, "seconds": each.seconds, "memory": each.memory}
                for changes, each in self.tried
            ],
            "notes": self.notes,
        }

    def lines(self, in_python: bool = False, verbose: bool = False) -> list[str]:
        start, step = rows.wrapped(self.headline), self._next_step(in_python)
        details = self._algorithms() + diagnosis_lines(self.diagnosis, self._baseline_name)
        if verbose:
            for name, value in self.best.items():
                was, meaning = self._findings.baseline_value(name), self.tuning.controls[name].meaning
                reason = meaning_of_change(name, value, was, meaning)
                start += [f"  {name} = {format_value(value)}", *rows.wrapped(reason, "      ")]
            return start + details + step
        start += rows.packed([setting_text({name: value}) for name, value in self.best.items()], None)
        details = [row for line in details for row in rows.wrapped(line)]
        if len(details) > (room := rows.room_beside(start + step)):
            details = [
                *details[: room - 1],
                spelled(Message("  ... ", Option("verbose", True), " has the rest."), in_python),
            ]
        return start + details + step

    def _algorithms(self) -> list[str]:
        if not self.is_lp or len(self.tried) < 2:
            return []
        lines = ["The algorithms:"]
        for changes, each in self.tried:
            name = setting_text(changes) if changes else self._baseline_name
            lines.append(f"  {name}: {_time(each)}, {memory_text(each.memory)}")
        return lines

    def _next_step(self, in_python: bool) -> list[str]:
        if self.baseline.status in ("infeasible", "unbounded"):
            return []
        solves = SOLVES_FOR_A_RACE if self.is_lp else SOLVES_FOR_A_VERDICT
        seconds = max(10, round(float(f"{solves * self.baseline.seconds:.2g}")))
        how = (
            f"xtune.tune(model, time={seconds})"
            if in_python
            else command_line([*self.tuning.command, "--time", seconds])
        )
        return [f"To find and prove a gain: {how}"]


def _time(outcome: Outcome) -> str:
    if outcome.status in ("crashed", "wrong"):
        return status_text(outcome)
    return f"over {duration(outcome.seconds)}" if outcome.status in ("capped", "limit") else duration(outcome.seconds)
