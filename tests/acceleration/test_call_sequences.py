"""Random sequences of highspy's calls read the same with and without a race."""

import re
from pathlib import Path

import highspy
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import xtune

pytestmark = pytest.mark.usefixtures("forced")
KINDS = highspy.HighsVarType
OPTIONS = [
    {"presolve": "off"},
    {"use_warm_start": False},
    {"solver": "ipx"},
    {"solver": "simplex", "simplex_strategy": 4},
    {"time_limit": 100.0},
    {"random_seed": 3},
    {"solve_relaxation": True},
    {"solution_file": "asked.sol"},
]


def built(seed, integers):
    """Its numbers are irrational, so that it has one optimum and one optimal basis."""
    chance, highs = np.random.default_rng(seed), highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.addVars(6, np.zeros(6), chance.integers(3, 9, 6).astype(float))
    highs.changeColsCost(6, np.arange(6), chance.uniform(-9, 2, 6))
    for _ in range(4):
        highs.addRow(-highs.inf, chance.uniform(10, 30), 6, np.arange(6), chance.uniform(0.5, 5, 6))
    for column in range(integers):
        highs.changeColIntegrality(column, KINDS.kInteger)
    return highs


def set_options(highs, chance):
    return [highs.setOptionValue(*each) for each in OPTIONS[chance.integers(len(OPTIONS))].items()]


def start_from_zero(highs, chance):
    start = highspy.HighsSolution()
    start.col_value = np.zeros(highs.getNumCol())
    return highs.setSolution(start)


def iis_file(highs, chance):
    if highs.getModelStatus().name != "kInfeasible" or len(highs.getLp().integrality_):
        return None
    Path("iis.lp").unlink(missing_ok=True)
    return highs.getIis()[0], highs.writeIisModel("iis.lp"), Path("iis.lp").exists() and Path("iis.lp").read_text()


def ranging(highs, chance):
    status, found = highs.getRanging()
    return status, *(found.col_cost_up.value_[: highs.getNumCol()] if found.valid else ())


CALLS = {
    "run": lambda highs, chance: highs.run(),
    "solve": lambda highs, chance: highs.solve(),
    "cost": lambda highs, chance: highs.changeColCost(int(chance.integers(6)), chance.uniform(-9, 2)),
    "bounds": lambda highs, chance: highs.changeColBounds(int(chance.integers(6)), 0, float(chance.integers(1, 4))),
    "side": lambda highs, chance: highs.changeRowBounds(0, -highs.inf, chance.uniform(5, 20)),
    "coefficient": lambda highs, chance: highs.changeCoeff(1, int(chance.integers(6)), chance.uniform(1, 2)),
    "row": lambda highs, chance: highs.addRow(-highs.inf, chance.uniform(2, 9), 3, [0, 2, 4], chance.uniform(1, 2, 3)),
    "impossible row": lambda highs, chance: highs.addRow(99, highs.inf, 2, [0, 1], [1.0, 1.0]),
    "column": lambda highs, chance: highs.addCol(-chance.uniform(1, 9), 0, 4, 2, [0, 1], chance.uniform(1, 2, 2)),
    "delete": lambda highs, chance: highs.getNumRow() > 4 and highs.deleteRows(1, [highs.getNumRow() - 1]),
    "offset": lambda highs, chance: highs.changeObjectiveOffset(float(chance.integers(2))),
    "maximise": lambda highs, chance: highs.setMaximize(),
    "minimise": lambda highs, chance: highs.setMinimize(),
    "integer": lambda highs, chance: highs.changeColIntegrality(5, KINDS.kInteger),
    "name": lambda highs, chance: highs.passColName(0, "first"),
    "refused": lambda highs, chance: highs.changeColCost(99, 1.0),
    "clear": lambda highs, chance: highs.clearSolver(),
    "clocks": lambda highs, chance: highs.getRunTime() >= 0,
    "presolve": lambda highs, chance: highs.presolve(),
    "write model": lambda highs, chance: highs.writeModel("model.mps"),
    "options": set_options,
    "start": start_from_zero,
    "iis": iis_file,
    "ranging": ranging,
}


def words_in(path):
    text = Path(path).read_text() if Path(path).exists() else ""
    # Which of several proofs the solver has found is no part of the answer.
    lines = (line for line in text.partition("# Basis")[0].splitlines() if not re.search("bound|gap", line))
    return [float(word) if re.fullmatch(r"-?\d[\d.e+-]*", word) else word for line in lines for word in line.split()]


def reading_of(highs):
    status, info, solution, basis = highs.getModelStatus(), highs.getInfo(), highs.getSolution(), highs.getBasis()
    found = [status, info.valid, *(highs.getOptionValue(name)[1] for each in OPTIONS for name in each)]
    if status.name == "kInfeasible":
        # The point at which a solver gives up depends on its path.
        return found
    found += [solution.value_valid, solution.dual_valid]
    if status.name == "kOptimal":
        found += [highs.getObjectiveValue(), info.primal_solution_status, info.dual_solution_status, basis.valid]
        found += [
            *solution.col_value,
            *solution.row_value,
            *[*solution.col_dual, *solution.row_dual] * solution.dual_valid,
        ]
        found += [*basis.col_status, *basis.row_status] * basis.valid + [info.mip_dual_bound, info.mip_node_count < 0]
        found += [highs.writeSolution("written.sol", 0), *words_in("written.sol"), *words_in("asked.sol")]
    return found


def played(seed, integers, calls):
    Path("asked.sol").unlink(missing_ok=True)
    highs, chance, seen, clock = built(seed, integers), np.random.default_rng(seed), [], 0.0
    for name in calls:
        returned = CALLS[name](highs, chance)
        seen.append([name, *(returned if isinstance(returned, tuple | list) else [returned]), *reading_of(highs)])
        assert highs.getRunTime() >= clock
        clock = highs.getRunTime()
    return seen


def compare(seed, integers, calls, race):
    alone = played(seed, integers, calls)
    with xtune.accelerate(race=race, quiet=True) as block:
        raced = played(seed, integers, calls)
    assert all(each.status in ("optimal", "infeasible") for each in block.solves)
    for ours, own in zip(raced, alone, strict=True):
        assert ours == [pytest.approx(each, abs=1e-5) if isinstance(each, float) else each for each in own]


STEPS = st.lists(st.sampled_from(sorted(CALLS)), max_size=4)
SEQUENCES = st.tuples(STEPS, STEPS, STEPS).map(lambda steps: [*steps[0], "run", *steps[1], "run", *steps[2]])
MODELS = {"seed": st.integers(0, 1000), "integers": st.sampled_from([0, 3]), "calls": SEQUENCES}


@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(**MODELS)
def test_calls_read_the_same_after_a_race(seed, integers, calls):
    compare(seed, integers, calls, race=2)


@pytest.mark.slow
@settings(max_examples=400, suppress_health_check=list(HealthCheck))
@given(**MODELS)
def test_many_more_do_after_a_solve_by_a_worker(seed, integers, calls):
    compare(seed, integers, calls, race=1)
