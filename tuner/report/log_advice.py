"""Advice from a log alone. Nothing is solved, so every option that it names is a guess."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from tuner.config.configuration import as_lines, configure
from tuner.config.flags import Flags
from tuner.config.rescues import rescues
from tuner.core.controls import setting_text
from tuner.core.errors import InputError, Message, Option, duration, spelled
from tuner.core.records import Outcome, Value
from tuner.core.targets import gap
from tuner.logs.reading import solves_in
from tuner.logs.records import LoggedSolve
from tuner.methods import factory
from tuner.methods.priors import load_prior_data, traits
from tuner.methods.resolve import Checker, resolve
from tuner.report import phrases
from tuner.report.advice_text import STUCK, advice_data
from tuner.report.diagnosis import Diagnosis, diagnose
from tuner.report.meanings import meaning_of_change
from tuner.search.prior import LearnedPrior
from tuner.search.ranking import guess
from tuner.solvers import get_solver
from tuner.tuning.guesses import CAUTION

# A later solution that gains less than this share does not count as a good one.
_SMALL_GAIN = 1e-3
# A pattern in a warning, and what it means for the user.
_MEANINGS = {
    "excessively large (cost|ratio.*objective)": "Some costs are so large that rounding in them exceeds the "
    "tolerances, which can slow a solve or end it in an error. Give the costs in a larger unit.",
    "excessively small cost": "Some costs are so near the tolerances that the solver may ignore them. Give the costs "
    "in a smaller unit.",
    "excessively large.*bound": "Some bounds or right-hand sides are so large that rounding in them exceeds the "
    "tolerances. Give quantities in a larger unit, and leave out bounds that stand for infinity.",
    "excessively small.*bound": "Some bounds or right-hand sides are so near the tolerances that they act like zero.",
    "less than or equal to .*ignored": "The solver has dropped tiny coefficients, so it solves a slightly different "
    "model. Round them to zero yourself, or use other units.",
    "imprecise|no progress|Unwelcome": "The interior point method did not reach its tolerances, so the simplex method "
    "may have had to finish. That is often slow, and points to wide ranges in the model.",
    "untransformed violations|[Ss]olution.* infeasib": "A solution of the presolved model broke the original one. "
    "That usually comes from a big-M or from wide ranges.",
    "numerical trouble|excessive (dual|primal) values|ratio test failed": "The simplex method has lost accuracy. "
    "Narrower ranges of the coefficients and costs would steady it.",
}


class LogAdvice:
    """On the longest solve in the log. It has the same parts as the advice that comes from solves."""

    tool = ""

    def __init__(self, flags: Flags) -> None:
        path = Path(flags.problems[0]).expanduser()
        solves, self.notes = solves_in(path), list[str]()
        self._solve = solve = max(solves, key=lambda each: each.last.seconds or 0.0)
        self._outcome, self.solver = solve.as_outcome(), solve.solver
        if len(solves) > 1:
            place = solves.index(solve) + 1
            self.notes.append(f"{path} has {len(solves)} solves. This is on the longest, number {place}.")
        found = diagnose([self._outcome], ())
        time = [line for line in found.time if not line.startswith("The solve was stopped")] + _waiting(solve)
        model = [line for line in found.model if not line.startswith("The best solution came")]
        self._meanings = [text for pattern, text in _MEANINGS.items() if re.search(pattern, "\n".join(solve.warnings))]
        self.diagnosis = Diagnosis(found.shares, time, model + self._meanings, [])
        self.best: dict[str, Value] = {}
        self.options: dict[str, Value] = {}
        self._others: list[dict[str, Value]] = []
        self._lacks_the_solver = False
        try:
            get_solver(solve.solver)
        except InputError as error:
            self._lacks_the_solver = True
            self.notes.append(f"A guess at options needs the solver. {error.message}")
        else:
            self._guess(flags)

    def _guess(self, flags: Flags) -> None:
        config = configure(Flags((), solver=self.solver, set=flags.set, baseline=flags.baseline))
        checker, fixed = config.checker, config.fixed
        self._present = _options_in(self._solve, checker) | config.baseline | fixed
        most = int(flags.max_changes or len(checker.solver.controls))
        tries = _worth_a_try(self._solve, self._outcome, checker, self._present, fixed, most)
        self.best, *self._others = [each for each in tries if each and len(each) <= most] or [{}]
        self.options = self._present | self.best

    @property
    def headline(self) -> str:
        solve, last = self._solve, self._solve.last
        name = " ".join(filter(None, [{"highs": "HiGHS", "scip": "SCIP"}[solve.solver], solve.solver_version]))
        after = "" if last.seconds is None else f" after {duration(last.seconds)}"
        ending = f"ended{after} with '{solve.note}'" if solve.note else f"was cut off{after}"
        if solve.status == "crashed" and not solve.note:
            ending = f"ended{after} in an error"
        if solve.kind == "mip" and solve.status in (None, "limit", "optimal"):
            return f"The solve by {name} {ending}: {phrases.standing(last.objective, last.bound)}."
        return f"The solve by {name} {ending}."

    def as_data(self) -> dict[str, Any]:
        return advice_data(self, self._solve.status, self._solve.last.seconds, [])

    def lines(self, in_python: bool = False, verbose: bool = False) -> list[str]:
        lines = phrases.wrapped(self.headline)
        of_the_model = [line for line in self.diagnosis.model if line not in self._meanings]
        for heading, sentences in (
            ("Where the time went:", self.diagnosis.time),
            ("What the warnings mean:", self._meanings),
            ("What no option will mend:", of_the_model),
        ):
            if sentences:
                lines += [heading, *(row for sentence in sentences for row in phrases.wrapped(sentence, "  "))]
        if not self.best:
            return lines if self._lacks_the_solver else [*lines, "The log suggests no option."]
        lines.append("A guess, which no solve has tried:")
        controls = get_solver(self.solver).controls
        for name, value in self.best.items():
            lines.append(f"  {setting_text({name: value})}")
            if verbose:
                was = self._present.get(name, controls[name].default)
                lines += phrases.wrapped(meaning_of_change(name, value, was, controls[name].meaning), "      ")
        if self._others:
            lines += phrases.wrapped(f"Or else: {'; or '.join(map(setting_text, self._others[:3]))}.")
        if not verbose:
            lines.append(spelled(Message(Option("verbose", True), " says what each option does."), in_python))
        tune = "xtune.tune" if in_python else "xtune run"
        return [*lines, f"To find and prove a gain, write the model as an MPS file, and give that to {tune}."]


def _waiting(solve: LoggedSolve) -> list[str]:
    """When the last good solution came, and so what the solve has waited for."""
    seconds, best = solve.last.seconds, solve.last.objective
    if solve.kind != "mip" or not seconds or solve.status not in (None, "limit", "optimal"):
        return []
    if best is None:
        return ["It has waited for a first solution. A start of your own, even a poor one, could help most."]
    steps = [each for each in solve.progress if each.objective is not None and each.seconds is not None]
    came = next((each.seconds or 0.0 for each in steps if gap(each.objective, best) <= _SMALL_GAIN), seconds)
    lines = [f"The last good solution came after {duration(came)} of {duration(seconds)}."]
    if steps and (first := steps[0].seconds or 0.0) < came:
        lines.append(f"The first came after {duration(first)}." if first else "The first came at once.")
    if solve.profile.shares.get("presolve", 0.0) > 1 / 2:
        return [*lines, "So far, it has mostly waited for presolve."]
    if came > seconds / 2:
        return [*lines, "So it has mostly waited for a solution. A good start, or more heuristics, could shorten it."]
    if solve.status == "optimal":
        return [*lines, "So it has mostly waited for its bound. A looser gap or a tighter model would shorten it."]
    return [*lines, "Since then only its bound can have moved. The log cannot tell whether a better solution exists."]


def _options_in(solve: LoggedSolve, checker: Checker) -> dict[str, Value]:
    """Those that the installed solver takes too, and that bear on the solve."""
    found = {}
    for name, text in solve.options.items():
        if not checker.knows(name) or (control := checker.control(name, "")).role == "logging":
            continue
        try:
            found[control.name] = checker.value(control, text, "")
        except InputError:
            continue
    return found


def _worth_a_try(
    solve: LoggedSolve,
    outcome: Outcome,
    checker: Checker,
    present: dict[str, Value],
    fixed: dict[str, Value],
    most: int,
) -> list[dict[str, Value]]:
    """Changes to the present options, the likeliest first."""
    solver = checker.solver
    if solve.status in ("infeasible", "unbounded"):
        return []
    if solve.status == "crashed":
        return rescues(solver, solve.kind or "lp", present, fixed, outcome)
    if solve.status != "optimal" and outcome.shares.get("presolve", 0.0) > STUCK:
        return [{name: value for name, value in solver.without_presolve if name not in fixed}]
    if solve.kind == "lp" and solver.algorithm_control not in fixed:
        ran = {solver.algorithm_control: solve.algorithm} if solve.algorithm else {}
        return [{solver.algorithm_control: each} for each in solver.other_algorithms(present | ran)]
    if solve.kind != "mip" or (prior_data := load_prior_data(solver.name, solver.version, ["mip"])) is None:
        return []
    text = factory.without_xtunes_controls(factory.load(factory.automatic({"mip"}), checker)[0])
    text = replace(text, fixed=(*as_lines(fixed, ""), *text.fixed))
    space = resolve(text, checker, present).space
    prior, before = LearnedPrior(space, prior_data, traits(outcome)), dict(space.baseline)
    for caution in (CAUTION, 0.0):
        if any(choice := guess(space, prior, most, caution)):
            after = {name: solver.controls[name].default for name in before} | dict(space.setting(choice))
            return [{name: value for name, value in after.items() if before.get(name) != value}]
    return []
