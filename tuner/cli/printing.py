"""The output of the commands that do not tune."""

import json
import sys
import textwrap
from typing import TYPE_CHECKING

from tuner.config.configuration import configure, names_a_file
from tuner.config.flags import Flags
from tuner.core.controls import format_value
from tuner.core.errors import InputError, did_you_mean, spelled
from tuner.core.xpress_names import xpress_name
from tuner.methods import factory
from tuner.methods.resolve import resolve
from tuner.methods.syntax import render
from tuner.solvers import get_solver, known_solver

if TYPE_CHECKING:
    from tuner.core.results import SolveResult
    from tuner.report.advice_text import AdviceText
    from tuner.report.log_advice import LogAdvice

_ROLE_REMARKS = {
    "strategy": "",
    "tolerance": "; changes what counts as solved",
    **dict.fromkeys(("time", "limit", "threads", "seed", "logging"), "; not tunable"),
}


def print_methods(word: str | None, solver: str) -> None:
    """Lists the solver's factory methods, or prints the one that `word` names."""
    solver = known_solver(solver)
    if word is not None and names_a_file(word):
        _print_method_file(word, solver)
        return
    if word is not None:
        sys.stdout.write(factory.find(word, solver).path(solver).read_text(encoding="utf-8"))
        return
    print(f"{'auto':15} {-1:2}  The method that suits the kind of problem.")
    for method in factory.available(solver):
        print(f"{method.name:15} {'' if method.number is None else method.number:2}  {method.description(solver)}")
    print("\nTo edit one: xtune methods mip > mine.xtm, then xtune run PROBLEM --method mine.xtm")


def _print_method_file(path: str, solver: str) -> None:
    """As xtune reads it: checked against the installed solver, and with Xpress's names carried over."""
    config = configure(Flags((), method=path, solver=solver))
    assert config.method_text is not None
    method = resolve(config.method_text, config.checker, {})
    for note in (*config.notes, *method.notes, *method.notes_on_unreachable):
        print(f"Note: {spelled(note, in_python=False)}", file=sys.stderr)
    sys.stdout.write(render(config.method_text))


def print_controls(word: str, solver_name: str) -> None:
    """Lists the solver's options whose name or meaning has the word."""
    solver = get_solver(solver_name)
    found = [
        control
        for control in solver.controls.values()
        if word.lower() in f"{control.name} {control.meaning}".lower() or xpress_name(word) == control.name
    ]
    if not found:
        raise InputError(
            f"No control of {solver.title} {solver.version} matches '{word}'.{did_you_mean(word, solver.controls)}"
        )
    for control in found:
        default = format_value(control.default) or '""'
        print(f"{control.name}  ({control.kind}: {control.range_text}; default {default}{_ROLE_REMARKS[control.role]})")
        if control.meaning:
            print(textwrap.fill(control.meaning, 110, initial_indent="    ", subsequent_indent="    "))


def print_solved(solved: "SolveResult", as_json: bool, verbose: bool) -> None:
    """Prints the answer of `xtune solve`, and its notes on standard error."""
    from tuner.report.phrases import solve_lines

    for note in solved.notes:
        print(f"Note: {note}", file=sys.stderr)
    print(json.dumps(solved.as_data(), indent=2) if as_json else "\n".join(solve_lines(solved, verbose)), flush=True)


def print_advice(advice: "AdviceText | LogAdvice", as_json: bool, verbose: bool) -> None:
    """Prints advice, and its notes on standard error."""
    for note in advice.notes:
        print(f"Note: {note}", file=sys.stderr)
    print(json.dumps(advice.as_data(), indent=2) if as_json else "\n".join(advice.lines(verbose=verbose)))
