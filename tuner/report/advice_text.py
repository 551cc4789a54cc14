"""The words of advice that comes from solves."""

from dataclasses import replace
from typing import Any, Protocol

from tuner.core.controls import format_value, json_safe, setting_text
from tuner.core.errors import Message, Option, duration, spelled
from tuner.core.paths import command_line
from tuner.core.records import FAILED, Outcome, Value
from tuner.history.result import TuningResult
from tuner.history.settling import SOLVES_FOR_A_RACE, SOLVES_FOR_A_VERDICT
from tuner.methods.priors import load_prior_data
from tuner.report import phrases
from tuner.report.diagnosis import Diagnosis, diagnose, likely_cause
from tuner.report.meanings import meaning_of_change
from tuner.report.phrases import memory_text, status_text
from tuner.report.result_text import diagnosis_lines
from tuner.solvers import get_solver

# A solve that is stopped with more than this share of its time in presolve is stuck there.
STUCK = 0.9


class Advised(Protocol):
    """What advice has, whether it comes from solves or from a log."""

    best: dict[str, Value]
    options: dict[str, Value]
    diagnosis: Diagnosis
    notes: list[str]

    @property
    def headline(self) -> str: ...


def advice_data(advised: Advised, status: str | None, seconds: float | None, tried: list[Any]) -> dict[str, Any]:
    """What `xtune advise --json` prints."""
    return {
        "headline": advised.headline,
        "proven": False,
        "best": json_safe(advised.best),
        "options": json_safe(advised.options),
        "diagnosis": advised.diagnosis.as_data(),
        "status": status,
        "seconds": seconds,
        "tried": tried,
        "notes": advised.notes,
    }


class AdviceText:
    """Reads a short tuning as advice: a diagnosis, and a guess that nothing has proved."""

    def __init__(self, result: TuningResult) -> None:
        self.tuning = tuning = result.tuning
        runs = sorted(result.runs, key=lambda run: run.job.setting != tuning.baseline)
        self.tried = [(tuning.changes(run.job.setting), run.outcome) for run in runs]
        self.baseline = self.tried[0][1] if runs else Outcome("limit", tuning.seconds)
        solved = (run for run in runs if run.job.setting == result.recommended and run.outcome.objective is not None)
        # The solve with the guess, if it was tried.
        self.guessed = next((run.outcome for run in solved if result.best), None)
        self.best = result.best if self.guessed else {}
        if self.baseline.status == "limit" and self.baseline.shares.get("presolve", 0.0) > STUCK:
            tuned = {dimension[0] for dimension in tuning.dimensions}
            self.best = self.best or {n: v for n, v in get_solver(tuning.solver).without_presolve if n in tuned}
        self.options = tuning.options(tuning.baseline) | self.best
        facts = tuning.problems[0].facts
        self.diagnosis = diagnose([self.baseline], facts.remarks, [self.guessed or self.baseline])
        if self.baseline.status in FAILED:
            self.diagnosis = replace(self.diagnosis, time=[], savings=[], failure=likely_cause(result))
        self.notes, self.is_lp = list(tuning.notes), facts.kind == "lp"
        if load_prior_data(tuning.solver, tuning.solver_version, [facts.kind]) is None:
            self.notes.append(f"xtune has no recorded runs of {tuning.solver_title} on this kind of problem.")
        self._result, self.solver, self.tool = result, tuning.solver, tuning.problems[0].tool

    @property
    def headline(self) -> str:
        works = f" This setting's answer passes the checks, in {_time(self.guessed)}:" if self.guessed else ""
        if self.baseline.status == "wrong":
            return f"Wrong answer from {self._baseline_name}: {self.baseline.note}.{works}"
        if self.baseline.status == "crashed":
            return f"The solve fails with {self._baseline_name}.{works}"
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
        # A baseline that has lost a race, or has crashed, says nothing about the model.
        solve = self.guessed if self.guessed and self.baseline.status in ("capped", "crashed") else self.baseline
        tried = [
            {"controls": json_safe(changes), "status": each.status, "seconds": each.seconds, "memory": each.memory}
            for changes, each in self.tried
        ]
        return advice_data(self, "limit" if solve.status == "capped" else solve.status, solve.seconds, tried)

    def lines(self, in_python: bool = False, verbose: bool = False) -> list[str]:
        start, step = phrases.wrapped(self.headline), self._next_step(in_python)
        details = self._algorithms() + diagnosis_lines(self.diagnosis, self._baseline_name)
        if self.baseline.status in FAILED:
            details = diagnosis_lines(self.diagnosis, self._baseline_name) + self._algorithms()
        if verbose:
            for name, value in self.best.items():
                was, meaning = self._result.baseline_value(name), self.tuning.controls[name].meaning
                reason = meaning_of_change(name, value, was, meaning)
                start += [f"  {name} = {format_value(value)}", *phrases.wrapped(reason, "      ")]
            return start + details + step
        start += phrases.packed([setting_text({name: value}) for name, value in self.best.items()], None)
        details = [row for line in details for row in phrases.wrapped(line)]
        if len(details) > (room := phrases.room_beside(start + step)):
            details = [
                *details[: room - 1],
                spelled(Message("  ... ", Option("verbose", True), " has the rest."), in_python),
            ]
        return start + details + step

    def _algorithms(self) -> list[str]:
        has_failed = self.baseline.status in FAILED
        if not (self.is_lp or has_failed) or len(self.tried) < 2:
            return []
        lines = ["The solves:" if has_failed else "The algorithms:"]
        for changes, each in self.tried:
            name = setting_text(changes) if changes else self._baseline_name
            lines.append(f"  {name}: {_time(each)}, {memory_text(each.memory)}")
        return lines

    def _next_step(self, in_python: bool) -> list[str]:
        if self.baseline.status in ("infeasible", "unbounded"):
            return []
        solves = SOLVES_FOR_A_RACE if self.is_lp else SOLVES_FOR_A_VERDICT
        longest = max(self.baseline.seconds, self.guessed.seconds if self.guessed else 0.0)
        seconds = max(10, round(float(f"{solves * longest:.2g}")))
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
