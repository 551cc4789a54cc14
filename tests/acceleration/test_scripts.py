"""A script runs under xtune as Python runs it."""

import os
import subprocess
import sys
from pathlib import Path

import highspy
import pytest

import xtune
from tests.acceleration.test_highs_object import read
from tests.support import COMMAND, launch, write
from tests.support import xtune as command
from tuner.acceleration.collecting import _Collector, config_for
from tuner.config.flags import Flags
from tuner.solvers.highs.patch import intercepting

SCRIPT = """
import sys, highspy, helper

for day in range(int(sys.argv[2])):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(sys.argv[1])
    highs.changeColCost(0, 5 + day)
    highs.setOptionValue("simplex_update_limit", 1)
    highs.setOptionValue("primal_feasibility_tolerance", 1e-8)
    highs.run()
    print(__name__, helper.WORD, sys.argv[3:], highs.getModelStatus().name)
sys.exit(helper.STATUS)
"""


# Everything that it prints would differ if it ran inside another program.
INQUISITIVE = """
import atexit, multiprocessing, os, pickle, random, signal, sys, threading
random.seed(1)
import highspy, sitecustomize

class Plan:
    pass

def late():
    threading.main_thread().join()
    print(len(pickle.dumps(Plan())))

unclosed = open("unclosed", "w")
print(__file__, sys.argv, sys.path, sorted(os.environ.items()), sitecustomize.WORD)
os.chdir("plans")
highs = highspy.Highs()
highs.silent()
highs.readModel(sys.argv[1])
highs.run()
print(round(highs.getObjectiveValue()), file=unclosed)
print(random.random(), multiprocessing.active_children(), signal.getsignal(signal.SIGTERM))
threading.Thread(target=late).start()
threading.Thread(target=threading.Event().wait, daemon=True).start()
atexit.register(print, "at exit")
sys.exit(7)
"""


def test_a_script_cannot_tell_the_difference_and_one_line_ends_it(packing_lp):
    write("site/sitecustomize.py", "WORD = 'the site'")
    script, seen = write("plans/plan.py", INQUISITIVE), []
    environment = os.environ | {"PYTHONPATH": str(Path("site").absolute())}
    # With a start, even a quick solve goes to the workers.
    flags = ["--race", "2", "--name", "daily", "--start", str(write("start.csv", "column,value\nc0,0"))]
    for words in ([sys.executable, script], [*COMMAND, "solve", script, *flags, "--"]):
        done = subprocess.run([*words, packing_lp, "--json", "--"], capture_output=True, text=True, env=environment)
        seen.append((done.returncode, done.stdout, Path("unclosed").read_text()))
    assert seen[0] == seen[1] and seen[0][0] == 7
    assert (
        done.stderr.splitlines()[-1] == "xtune took 1 solve, raced 1 and learned from 1. It applied no stored setting."
    )
    assert Path("tuneroutput/daily/history.db").exists()


def test_a_script_without_highspy_is_told_why_and_which_name_has_its_tuning():
    write("tuneroutput/plan/history.db", "")
    (line,) = launch("solve", write("plan.py", "print(1)"), "--name", "other").stderr.splitlines()
    assert all(word in line for word in ("no solve", "highspy", "SciPy", "CBC", "--name plan uses it"))


@pytest.mark.slow
@pytest.mark.parametrize(("script", "said"), [("tuner.py", "took 1 solve"), ("plan.py", "Rename")])
def test_a_file_called_tuner_does_not_break_the_script(script, said):
    solving = "import highspy\nhighs = highspy.Highs()\nhighs.silent()\nhighs.maximize(highs.addVariable(0, 4))\n"
    write("tuner.py", "WORD = 'mine'")
    write(script, solving + ("import tuner\nprint(tuner.WORD)" if script == "plan.py" else "print('mine')"))
    done = subprocess.run([sys.executable, "-m", "xtune", "solve", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()[-1], said in done.stderr) == (0, "mine", True)


def test_a_tuning_of_a_script_names_the_line_to_change_since_its_own_options_hold(packing_lp, capfd):
    write("helper.py", "WORD, STATUS = 'hello', 0")
    method = write("m.xtm", "TUNABLE-CONTROLS\nsimplex_update_limit = 100")
    done = command("run", write("plan.py", SCRIPT), "--method", method, "--jobs", 1, "--", packing_lp, 2)
    assert "Use it: xtune solve plan.py --name plan -- " in done.stdout and capfd.readouterr().out.count("hello") == 2
    assert "Change line 9 of plan.py, whose own options hold: simplex_update_limit = 100" in done.stdout
    result = xtune.load("tuneroutput/plan")
    assert result.options == {"simplex_update_limit": 100, "primal_feasibility_tolerance": 1e-8}
    assert set(result.runs.problem) == {"plan-1", "plan-2"}
    with xtune.accelerate(name="plan", race=1) as block:
        read(packing_lp, simplex_update_limit=1).run()
        read(packing_lp).run()
    assert [each.controls["simplex_update_limit"] for each in block.solves] == [1, 100]


def test_a_script_that_fails_or_solves_nothing_and_one_that_is_only_listed(capfd):
    failing = write("models/fails.py", "open('ran', 'w')\nraise KeyError('no such plant')")
    assert "not an MPS" in command("run", write("set.txt", "models/fails.py"), status=2).stderr
    assert "no .mps" in command("run", "models", status=2).stderr and not Path("ran").exists()
    assert "solved nothing with highspy" in command("run", write("idle.py", "x = 1"), status=2).stderr
    assert "exit status 1" in command("run", failing, status=1).stderr
    errors = capfd.readouterr().err
    assert errors.count("File ") == 1 and "no such plant" in errors


def test_a_script_gets_its_own_tunings_changes_and_none_of_its_options(packing_lp, clock):
    clock.seconds = lambda controls: 1.0 if controls.get("presolve") == "off" else 4.0
    lines = f"import highspy\nh = highspy.Highs()\nh.silent()\nh.readModel({str(packing_lp)!r})\n%s\nh.run()\n"
    own = "h.setOptionValue('solver', 'ipx'); h.setOptionValue('run_crossover', 'off')"
    command("run", write("plan.py", lines % own), "--method", write("m.xtm", "TUNABLE-CONTROLS\npresolve = off"))
    today = lines % "" + "print(h.getInfo().ipm_iteration_count, h.getBasis().valid)"
    done = launch("solve", write("plan.py", today))
    assert (done.stdout.splitlines()[-1], "It applied a stored setting to 1." in done.stderr) == ("0 True", True)
    assert "It applied no stored setting." in launch("solve", write("other/plan.py", today)).stderr


@pytest.mark.parametrize(("option", "models"), [("time_limit", 9), ("random_seed", 9), ("simplex_update_limit", 1)])
def test_a_loop_that_changes_an_option_for_each_solve_keeps_few_models(option, models):
    def loop():
        for hour in range(40):
            highs = highspy.Highs()
            highs.silent()
            highs.addConstr(highs.addVariable(obj=1) + highs.addVariable(obj=2) >= hour)
            highs.setOptionValue(option, 3600 - hour)
            highs.run()

    config = config_for(Flags(loop))
    assert (len(config.problems), option in config.baseline) == (models, models == 1)
    collector = _Collector("loop", relax=False)
    with intercepting(collector.run):
        loop()
    assert sum(len(group.sample) for group in collector.finish()[0]) <= 9
