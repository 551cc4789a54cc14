"""Whatever has happened in a directory, a command without a name asks what it would ask in an empty one."""

import contextlib
import tempfile
from pathlib import Path
from typing import NamedTuple

import highspy
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tuner
from tests.support import write, xtune
from tuner.runners.local import Worker
from tuner.solvers import get_solver

HIGHS = get_solver("highs")
OPTIONS = [
    {},
    {"mip_rel_gap": 0.5},
    {"primal_feasibility_tolerance": 1e-4, "simplex_iteration_limit": 999},
    {"solver": "ipx", "run_crossover": "off"},
    {"time_limit": 50.0, "objective_bound": 1e6},
]
# Each has a fast setting. Two of them change what counts as solved, or the kind of answer.
METHODS = ["presolve = off", "primal_feasibility_tolerance = 1e-3", "solver = pdlp"]


class Command(NamedTuple):
    verb: str
    # Both models have one file name, and so one folder.
    model: str
    is_object: bool
    name: str | None
    options: dict
    given_as: str
    method: str
    solve_time: float | None


COMMANDS = st.builds(
    Command,
    st.sampled_from(["run", "run", "solve", "solve", "race", "compare", "report"]),
    st.sampled_from(["a", "a", "b"]),
    st.booleans(),
    st.sampled_from([None, None, "model"]),
    st.sampled_from(OPTIONS),
    st.sampled_from(["set", "baseline"]),
    st.sampled_from(METHODS),
    st.sampled_from([None, 40.0]),
)


def problem_of(command):
    need = {"a": 17, "b": 19}[command.model]
    path = write(f"{command.model}/model.lp", f"min\n 3 x + 4 y\nst\n r: 2 x + 3 y >= {need}\n s: x - y >= 1\nend\n")
    if not command.is_object:
        return path
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    return highs


def carry_out(command):
    problem, method = problem_of(command), write("m.xtm", f"TUNABLE-CONTROLS\n{command.method}")
    flags = {command.given_as: command.options, "name": command.name, "solve_time": command.solve_time, "quiet": True}
    # A name without a folder, and a method with nothing left to tune, are refused.
    with contextlib.suppress(tuner.InputError):
        if command.verb == "run":
            tuner.tune(problem, method=method, time=40, **flags)
        elif command.verb == "compare":
            tuner.compare(problem, {"presolve": "off"}, time=12, **flags)
        elif command.verb == "report" and Path("tuneroutput/model/history.db").exists():
            xtune("report", "tuneroutput/model", *(["--tuning", 1] if command.is_object else []))
        elif command.verb in ("solve", "race"):
            tuner.solve(problem, race=2 if command.verb == "race" else None, **flags)


def question_of(job, run_config):
    controls = dict(run_config.fixed) | dict(job.setting)
    asked = {name: value for name, value in controls.items() if HIGHS.controls[name].role != "strategy"}
    return frozenset(asked.items()), job.limit, HIGHS.gives_basis(controls)


def options_in_use():
    files = Path().glob("tuneroutput/*/best.opt")
    return {path: [line for line in path.read_text().splitlines() if line[0] != "#"] for path in files}


@pytest.fixture
def questions(clock, monkeypatch):
    """Of each run that a worker does."""
    clock.seconds = lambda controls: 1.0 if any(f"{name} = " in "".join(METHODS) for name in controls) else 4.0
    asked, really_run, really_solve = set(), Worker.run, Worker.solve

    def run(worker, job, problem, run_config):
        # The clock's own call has another limit.
        if run_config.keep_solution:
            asked.add(question_of(job, run_config))
        return really_run(worker, job, problem, run_config)

    def solve(worker, job, problem, run_config):
        asked.add(question_of(job, run_config))
        return really_solve(worker, job, problem, run_config)

    monkeypatch.setattr(Worker, "run", run)
    monkeypatch.setattr(Worker, "solve", solve)
    # Drawing takes longer than all the rest.
    monkeypatch.setattr("tuner.report.tuning_page.render", lambda result: "")
    return asked


@contextlib.contextmanager
def in_an_empty_directory():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield


@given(st.lists(COMMANDS, min_size=3, max_size=6))
@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_only_a_name_takes_over_and_only_a_run_or_a_named_race_changes_best_opt(questions, commands):
    def asked_by(command):
        questions.clear()
        carry_out(command)
        return set(questions)

    with in_an_empty_directory():
        for command in commands:
            before, asked = options_in_use(), asked_by(command)
            if command.verb != "run" and not (command.verb == "race" and command.name):
                assert options_in_use() == before
            if command.name is None:
                with in_an_empty_directory():
                    anew = asked_by(command)
                # A tuning may find that the stored runs leave some of its settings with nothing more to show.
                assert asked <= anew if command.verb == "run" else asked == anew
