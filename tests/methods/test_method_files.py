import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import ROOT, write
from tests.support import xtune as command
from tuner import InputError
from tuner.io.text import decode
from tuner.methods import factory, syntax
from tuner.methods.carry_over import CarryOver
from tuner.methods.resolve import Checker, resolve
from tuner.methods.syntax import Assignment, Condition, MethodText, Range, Tunable
from tuner.solvers import get_solver
from tuner.solvers.highs.solver import Highs

CHECKER = Checker(get_solver("highs"))
SAMPLE = """
FIXED-CONTROLS
  mip_rel_gap = 0.001
  MIP_REL_GAP = 0.5
tunable-controls
  presolve            = off
  mip_pool_soft_limit = 10 .. 10000 log      # a range
  mip_ipm_solver      = ipx, hipo  when mip_lp_solver = ipm
  mip_lp_solver       = simplex, ipm  weight 2
  Presolve = ON
START-POINTS
  presolve = off, mip_pool_soft_limit = 12
"""


def method(text, baseline=None):
    return resolve(CarryOver(CHECKER).method(syntax.parse(text, "m.xtm")), CHECKER, baseline or {})


def test_the_whole_format():
    found = method(SAMPLE, {"mip_pool_soft_limit": 7})
    space, by_name = found.space, {dimension.name: dimension for dimension in found.space.dimensions}
    assert found.fixed == {"mip_rel_gap": 0.001}
    assert by_name["presolve"].values == ("choose", "off", "on")
    assert by_name["mip_pool_soft_limit"].values[:3] == (7, 10, 10000)
    assert by_name["mip_lp_solver"].weight == 2
    assert space.setting(space.start_points[0]) == (("mip_pool_soft_limit", 12), ("presolve", "off"))
    for choice in space.everything(1000):
        setting = dict(space.setting(tuple(choice)))
        assert "mip_ipm_solver" not in setting or setting["mip_lp_solver"] == "ipm"
        assert space.choice(space.setting(tuple(choice))) == tuple(choice)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("presolv = off", "Did you mean presolve?"),
        ("presolve = of", "Did you mean off?"),
        ("presolve =", "has no value"),
        ("presolve off", "neither a section nor"),
        ("START-POINT", "Did you mean START-POINTS?"),
        ("mip_heuristic_effort = 2", "takes 0 .. 1, not 2"),
        ("mip_lp_age_limit = 2.5", "whole number"),
        ("mip_allow_restart = maybe", "true or false"),
        ("mip_lp_age_limit = 5 .. 1", "lower to a higher"),
        ("mip_lp_age_limit = 0 .. 9 log", "start above 0"),
        ("presolve = on .. off", "cannot have a range"),
        ("presolve = off,, on", "value is missing"),
        ("presolve = off weight 0", "a weight is a number"),
        ("presolve = off when presolve = off", "in a circle"),
        ("presolve = bits 1", "has no bits"),
        ("random_seed = 1, 2", "it is a seed"),
        ("time_limit = 1", "it is a limit"),
        ("mip_max_nodes = 1", "it is a limit"),
        ("output_flag = false", "logging"),
        ("mip_lp_age_limit = " + ", ".join(map(str, range(1001))), "limit of 1000 values"),
    ],
    ids=lambda text: text[:30],
)
def test_errors_give_file_line_and_cause(line, words):
    with pytest.raises(InputError, match=f"^m.xtm, line 3: .*{re.escape(words)}"):
        method(f"# a comment\nTUNABLE-CONTROLS\n{line}\n")


def test_a_tunable_gap_draws_a_warning():
    assert "changes what counts as solved" in method("TUNABLE-CONTROLS\nmip_rel_gap = 0.01").notes[0]


def test_a_fixed_control_is_not_tuned_and_decides_conditions():
    found = method("FIXED-CONTROLS\nmip_lp_solver = simplex\n" + SAMPLE)
    assert {dimension.name for dimension in found.space.dimensions} == {"presolve", "mip_pool_soft_limit"}


def test_a_factory_control_that_the_solver_lacks_is_left_out_with_a_note():
    older = Highs()
    del older.controls["mip_allow_restart"]
    older.discover = lambda name: None
    text, notes = factory.load(factory.METHODS["mip"], Checker(older))
    assert "mip_allow_restart" in notes[0]
    assert "mip_allow_restart" not in syntax.render(text)
    assert resolve(text, Checker(older), {}).space.hard_start_points


def test_every_setting_of_the_lp_method_keeps_crossover_on():
    text, _ = factory.load(factory.METHODS["lp"], CHECKER)
    by_name = {dimension.name: dimension.values for dimension in resolve(text, CHECKER, {}).space.dimensions}
    assert "run_crossover" not in by_name
    assert not [value for value in by_name["solver"] if "pdlp" in value]


def test_the_method_file_of_format_1_still_means_the_same():
    space = method((ROOT / "tests" / "stored" / "format-1.xtm").read_text()).space
    assert [(dimension.name, len(dimension.values)) for dimension in space.dimensions] == [
        *[("presolve", 2), ("mip_pool_soft_limit", 13), ("mip_lp_solver", 3)],
        *[("pdlp_scaling_mode[0]", 2), ("pdlp_scaling_mode[1]", 2), ("mip_ipm_solver", 2)],
    ]
    assert (len(space.start_points), len(space.hard_start_points)) == (1, 1)


names = st.from_regex(r"[a-z][a-z_:/]{0,8}", fullmatch=True)
words = st.from_regex(r"-?[0-9]{1,3}(\.[0-9])?|[x-z]{1,4}", fullmatch=True)
lists = st.lists(words, min_size=1, max_size=4).map(tuple)
assignments = st.builds(Assignment, names, words)
extras = {
    "condition": st.none() | st.builds(Condition, names, lists),
    "weight": st.none() | st.sampled_from([0.5, 3.0]),
}
tunables = (
    st.builds(Tunable, names, lists, **extras)
    | st.builds(Tunable, names, range=st.builds(Range, words, words, st.booleans()), **extras)
    | st.builds(Tunable, names, bits=st.lists(st.integers(0, 30), min_size=1, max_size=3).map(tuple), **extras)
)
points = st.lists(st.lists(assignments, min_size=1, max_size=3).map(tuple), max_size=2).map(tuple)


@settings(max_examples=30)
@given(
    st.builds(
        MethodText,
        st.lists(assignments, max_size=3).map(tuple),
        st.lists(tunables, max_size=4).map(tuple),
        points,
        points,
    )
)
def test_a_method_survives_writing_and_reading(text):
    assert syntax.parse(syntax.render(text), "m.xtm") == text


fragments = st.sampled_from(
    [
        *re.split(r"(\s+)", SAMPLE),
        "bits",
        "nan",
        "inf",
        "1e999",
        "-",
        "²",
        '"',
        "DEFAULTALG",
        "MAXNODE",
        "SYMMETRY",
        "0x1f",
    ]
)


@st.composite
def damaged_samples(draw):
    parts = re.split(r"(\s+)", SAMPLE)
    for _ in range(draw(st.integers(1, 4))):
        parts[draw(st.integers(0, len(parts) - 1))] = draw(fragments)
    return "".join(parts).encode()


@settings(max_examples=600)
@given(st.binary(max_size=200) | st.binary(max_size=60).map(lambda data: SAMPLE.encode() + data) | damaged_samples())
def test_any_bytes_give_a_method_or_our_own_error(data):
    try:
        space = method(decode(data, "m.xtm")).space
    except InputError as error:
        assert str(error).startswith("m.xtm")
    else:
        assert space.setting(space.origin) == ()


def test_the_methods_command_checks_a_file_and_prints_it_as_it_is_read():
    done = command("methods", write("mine.xtm", "tunable-controls\nPRESOLVE = 0\nGOMCUTS = 0"))
    assert ("presolve = off" in done.stdout, "GOMCUTS" in done.stdout, "GOMCUTS" in done.stderr) == (True, False, True)
    assert "line 2" in command("methods", write("mine.xtm", "TUNABLE-CONTROLS\npresolv = off"), status=2).stderr
