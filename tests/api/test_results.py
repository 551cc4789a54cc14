"""The report, the Python API and the exported code."""

import json
import re
import shutil
import subprocess
import sys

import highspy
import optuna
import pytest

import tuner
from tests.support import BAKERY, INPUTS, needs, write, xtune

OPTIONS = {"simplex_update_limit": 100, "mip_abs_gap": 1e-8, "mip_allow_restart": False, "presolve": "off"}


def options_of(highs):
    return {name: highs.getOptionValue(name)[1] for name in OPTIONS}


def run_snippet(result, format_name, **names):
    exec(xtune("export", result.folder, "--format", format_name).stdout, names)
    return names


def test_the_report_is_one_small_offline_file(improved):
    page = (improved.folder / "report.html").read_text()
    assert f"Improved: {improved.speedup.estimate:.2f} times as fast" in page
    assert "Factorises the basis less often" in page
    assert "xtune run " in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data", "logs"}
    assert all((improved.folder / link).is_file() for link in re.findall(r'href="(logs[^"]*)', page))
    assert len(page) < 2_000_000


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such file names")
def test_users_text_is_escaped_in_the_report_of_a_set(quick_mip):
    odd = shutil.copy(BAKERY, "<img src=x onerror=a> $\\frac$ 模型.mps")
    result = tuner.tune([odd, quick_mip], name="set", time=5, jobs=1, quiet=True)
    page = (result.folder / "report.html").read_text()
    assert "<img src=x" not in page + result._repr_html_()
    assert "&lt;img src=x" in page


def test_a_tuning_without_time_for_any_run_still_reports():
    result = tuner.tune(BAKERY, time=0.01, quiet=True)
    assert (result.verdict, len(result.runs), len(result.settings), result.plot_effects()) == ("no-gain", 0, 0, None)
    assert "Too short: no run had ended" in (result.folder / "report.html").read_text()


def test_a_loaded_result_equals_the_tuned_one(improved):
    loaded = tuner.load(improved.folder)
    assert (loaded.verdict, loaded.best, loaded.speedup) == (improved.verdict, improved.best, improved.speedup)
    assert loaded.runs.equals(improved.runs)
    assert loaded.settings[["controls", "recommended"]].iloc[0].tolist() == ['{"simplex_update_limit": 100}', True]
    assert loaded.plot_verification()._repr_png_().startswith(b"\x89PNG")
    assert loaded.plot_profile() is None
    assert tuner.overview(improved.folder).gain.tolist() == [improved.speedup.estimate]


def test_a_highs_object_is_tuned_from_its_own_options_and_left_alone(packing_lp, capfd):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(packing_lp))
    highs.setOptionValue("simplex_update_limit", 1)
    capfd.readouterr()
    result = tuner.tune(highs, method=write("m.xtm", "TUNABLE-CONTROLS\nsimplex_update_limit = 100"), quiet=True)
    assert capfd.readouterr().out == ""
    assert (result.verdict, options_of(highs)["simplex_update_limit"]) == ("improved", 1)
    result.apply(highs)
    highs.run()
    assert options_of(highs)["simplex_update_limit"] == 100
    assert result.runs.objective[0] == pytest.approx(highs.getObjectiveValue())


@pytest.mark.slow
def test_a_script_needs_no_main_guard():
    write("m.xtm", "TUNABLE-CONTROLS\npresolve = off")
    call = f"tuner.tune({str(BAKERY)!r}, method='m.xtm', permute=0, quiet=True)"
    script = write("script.py", f"import tuner\nprint('start')\nprint(len({call}.runs))")
    start, runs = subprocess.check_output([sys.executable, script], text=True).split()
    assert (start, int(runs) > 0) == ("start", True)


def test_the_api_raises_what_the_command_prints():
    with pytest.raises(tuner.InputError) as raised:
        tuner.tune(INPUTS / "sos.mps")
    assert xtune("run", INPUTS / "sos.mps", status=2).stderr == f"Error: {raised.value.message}\n"
    with pytest.raises(tuner.InputError, match="not int"):
        tuner.tune(5)


def test_the_study_has_every_run(improved):
    improved.study("sqlite:///study.db")
    study = optuna.load_study(study_name=None, storage="sqlite:///study.db")
    assert (len(study.trials), study.best_params) == (len(improved.runs), improved.best)


@needs("optuna_dashboard")
def test_optuna_dashboard_serves_the_study(improved):
    from wsgiref.util import setup_testing_defaults

    import optuna_dashboard

    improved.study("sqlite:///study.db")
    request = {"PATH_INFO": "/api/studies/1"}
    setup_testing_defaults(request)
    reply = b"".join(optuna_dashboard.wsgi("sqlite:///study.db")(request, lambda *response: None))
    assert len(json.loads(reply)["trials"]) == len(improved.runs)


def test_export_to_highspy_and_as_text(improved):
    assert options_of(run_snippet(improved, "highspy", highs=highspy.Highs())["highs"]) == OPTIONS
    assert json.loads(xtune("export", improved.folder, "--format", "json").stdout) == OPTIONS
    julia, ampl = (xtune("export", improved.folder, "--format", name).stdout for name in ("jump", "ampl"))
    assert 'set_attribute(model, "presolve", "off")\n' in julia
    assert 'set_attribute(model, "mip_allow_restart", false)\n' in julia
    assert re.search(r"option highs_options '[^']*mip_allow_restart=0 [^']*simplex_update_limit=100';", ampl)
    assert "Formats: highspy" in xtune("export", improved.folder, "--format", "xpress", status=2).stderr
