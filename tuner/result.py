"""What the public functions return. The libraries for tables and plots load when they are first needed."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tuner.acceleration.journal import Journal
from tuner.applying import apply_options
from tuner.core.controls import setting_text
from tuner.core.records import Value
from tuner.core.results import SolveResult
from tuner.report.phrases import solve_lines
from tuner.solvers import make_ready

if TYPE_CHECKING:
    import optuna
    import pandas as pd
    from matplotlib.figure import Figure

    from tuner.core.decision import Speedup
    from tuner.history.result import TuningResult
    from tuner.report.advice_text import AdviceText
    from tuner.report.log_advice import LogAdvice


class Result:
    """What a tuning or a comparison has found. `xtune.tune`, `xtune.compare` and `xtune.load` return one.

    Printing it gives the text that ends a tuning, and a notebook shows it as the top of the report.

    Example:
        >>> result = xtune.tune(highs, time="10m")
        >>> if result.verdict == "improved":
        ...     result.apply(highs)
    """

    def __init__(self, result: "TuningResult", verbose: bool = False) -> None:
        self._result, self._verbose = result, verbose

    @property
    def verdict(self) -> str:
        """`"improved"` if the gain is proved, `"unconfirmed"` if a setting leads without a proof, or `"no-gain"`."""
        return self._result.verdict

    @property
    def best(self) -> dict[str, Value]:
        """The recommended changes from the baseline. It is empty if the verdict is `"no-gain"`."""
        return self._result.best

    @property
    def options(self) -> dict[str, Value]:
        """All that `best.opt` holds: the fixed options, and the baseline with the recommended changes."""
        make_ready(self._result.tuning.solver, self._result.options)
        return self._result.options

    @property
    def speedup(self) -> "Speedup | None":
        """The measured speed-up: its `estimate`, the 95% interval from `low` to `high`, and the number of `pairs`.

        It is None if no pair was run, or if something other than the time decided.
        """
        return self._result.speedup

    @property
    def worse(self) -> bool:
        """Whether the runs show that the judged setting loses to the baseline. The verdict is then `"no-gain"`."""
        return self._result.is_worse

    @property
    def leader(self) -> dict[str, Any] | None:
        """The search's best setting, recommended or not: its `controls`, estimated `speedup` and number of `runs`.

        It is None if only the baseline has run.
        """
        from tuner.report.files import leader

        return leader(self._result)

    @property
    def with_xtune(self) -> dict[str, Any] | None:
        """A setting with controls of xtune's own that gains more: its `best`, `verdict`, `speedup` and `headline`.

        `xtune.solve` and `xtune.accelerate` use it. It is None if there is no such setting.
        """
        from tuner.report.files import with_xtune

        return with_xtune(self._result)

    @property
    def frontier(self) -> list[dict[str, Any]]:
        """For each number of changes: the `best` setting, its estimated `gain`, and whether that is `verified`."""
        from tuner.report.files import frontier

        return frontier(self._result)

    @property
    def diagnosis(self) -> dict[str, Any]:
        """Why the model is slow: the `shares` of the baseline's time by part, and `findings` in sentences."""
        from tuner.report.diagnosis import of_tuning

        return of_tuning(self._result).as_data()

    @property
    def folder(self) -> Path | None:
        """The folder of the result files. It is None if none were written."""
        return self._result.folder

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """A row for each run in the folder's whole history, with the columns of `runs.csv`."""
        import pandas as pd

        from tuner.report.run_table import RUN_COLUMNS, run_rows

        return pd.DataFrame(run_rows(self._result), columns=RUN_COLUMNS)

    @cached_property
    def settings(self) -> "pd.DataFrame":
        """A row for each setting that was tried, with its runs, time, memory and estimated `gain`, the best first."""
        import pandas as pd

        from tuner.report.files import SETTING_COLUMNS, setting_rows

        return pd.DataFrame(setting_rows(self._result), columns=SETTING_COLUMNS)

    def apply(self, model: Any) -> None:
        """Sets `options` on an object, for its next solve.

        Args:
            model: A solver's own model object, a PuLP problem, or a Pyomo or PuLP solver.

        Raises:
            InputError: The object holds no options. The message has the line to write in its place.

        Example:
            >>> result.apply(highs)
            >>> highs.run()
        """
        apply_options(self._result.tuning.solver, self.options, model, self._result.tuning.problems[0].tool)

    def study(self, storage: str | None = None) -> "optuna.Study":
        """Gives the search as an Optuna study, for Optuna's own plots and dashboard.

        Args:
            storage: A database URL to store the study in. By default it stays in memory.

        Returns:
            A study with a trial for each run. A trial's value is the logarithm of the run's score.

        Example:
            >>> result.study("sqlite:///study.db").trials_dataframe()
        """
        from tuner.report.effects import as_study

        return as_study(self._result, storage)

    def plot_verification(self) -> "Figure | None":
        """Draws the rounds that the verdict rests on.

        Returns:
            A Matplotlib figure, or None if the tuning has nothing to show in it.

        Example:
            >>> result.plot_verification().savefig("verification.png")
        """
        return self._plot("verification")

    def plot_time(self) -> "Figure | None":
        """Draws where the baseline's time goes, beside the finalist's.

        Returns:
            A Matplotlib figure, or None if the tuning has nothing to show in it.

        Example:
            >>> result.plot_time().savefig("time.png")
        """
        return self._plot("time")

    def plot_leader(self) -> "Figure | None":
        """Draws the leader's estimated gain over the time of the tuning.

        Returns:
            A Matplotlib figure, or None if the tuning has nothing to show in it.

        Example:
            >>> result.plot_leader().savefig("leader.png")
        """
        return self._plot("leader")

    def plot_effects(self) -> "Figure | None":
        """Draws each option's estimated effect, with its uncertainty.

        Returns:
            A Matplotlib figure, or None if the tuning has nothing to show in it.

        Example:
            >>> result.plot_effects().savefig("effects.png")
        """
        return self._plot("effects")

    def plot_bounds(self) -> "Figure | None":
        """Draws the gap between solution and bound during solves with the baseline and with the finalist.

        Returns:
            A Matplotlib figure, or None if the tuning has nothing to show in it.

        Example:
            >>> result.plot_bounds().savefig("bounds.png")
        """
        return self._plot("bounds")

    def plot_problems(self) -> "Figure | None":
        """Draws the gain on each problem of a set.

        Returns:
            A Matplotlib figure, or None if the tuning has nothing to show in it.

        Example:
            >>> result.plot_problems().savefig("problems.png")
        """
        return self._plot("problems")

    def plot_profile(self) -> "Figure | None":
        """Draws the performance profile of the baseline and the finalist on a set.

        Returns:
            A Matplotlib figure, or None if the tuning has nothing to show in it.

        Example:
            >>> result.plot_profile().savefig("profile.png")
        """
        return self._plot("profile")

    def _plot(self, name: str) -> "Figure | None":
        from tuner.report import plots

        figure: Figure | None = getattr(plots, name)(self._result)
        return figure

    def __repr__(self) -> str:
        return f"<Result {self.verdict}: {setting_text(self.best)}>"

    def __str__(self) -> str:
        from tuner.report.result_text import result_lines

        return "\n".join(result_lines(self._result, in_python=True, verbose=self._verbose))

    def _repr_html_(self) -> str:
        from tuner.report.tuning_page import render_verdict

        return render_verdict(self._result)


class Advice:
    """A diagnosis, and a guess that one solve supports and nothing has proved. `xtune.advise` returns one.

    Example:
        >>> advice = xtune.advise(highs)
        >>> print(advice)
        >>> advice.apply(highs)
    """

    def __init__(self, advised: "AdviceText | LogAdvice", verbose: bool = False) -> None:
        self._advised, self._verbose = advised, verbose

    @property
    def best(self) -> dict[str, Value]:
        """The suggested changes from the baseline. It is empty if no guess is safe."""
        return dict(self._advised.best)

    @property
    def options(self) -> dict[str, Value]:
        """The fixed options, and the baseline with the suggested changes."""
        make_ready(self._advised.solver, self._advised.options)
        return dict(self._advised.options)

    @property
    def diagnosis(self) -> dict[str, Any]:
        """Why the model is slow: the `shares` of the solve's time by part, and `findings` in sentences."""
        return self._advised.diagnosis.as_data()

    @property
    def notes(self) -> list[str]:
        """What xtune has noticed about the model and the options."""
        return list(self._advised.notes)

    def apply(self, model: Any) -> None:
        """Sets `options` on an object, for its next solve.

        Args:
            model: A solver's own model object, a PuLP problem, or a Pyomo or PuLP solver.

        Example:
            >>> advice.apply(highs)
        """
        apply_options(self._advised.solver, self.options, model, self._advised.tool)

    def __repr__(self) -> str:
        return f"<Advice, unproven: {setting_text(self.best)}>"

    def __str__(self) -> str:
        return "\n".join(self._advised.lines(in_python=True, verbose=self._verbose))


class Solution:
    """The checked answer of one solve. `xtune.solve` returns one, and a block of `xtune.accelerate` lists them.

    Attributes:
        status: `"optimal"`, `"infeasible"`, `"unbounded"` or `"limit"`. In a block it may also be `"wrong"`, for an
            answer that has failed the checks, or `"crashed"`.
        objective: The objective value of the best solution, or None if there is none.
        bound: The best bound on the optimum, or None if there is none.
        gap: The relative gap between the two, from 0 to 1.
        seconds: The time of the solve that gave the answer.
        note: Why the status is what it is, if there is more to say.
        controls: The solver options that gave the answer.
        verdict: The verdict of the tuning whose setting gave the answer, or None.
        racers: For each racer, its `controls`, `status`, `seconds`, `seed`, `threads`, `objective` and `bound`.

    Example:
        >>> solution = xtune.solve("today.lp", race=2)
        >>> solution.objective, len(solution.racers)
        (1280.5, 2)
    """

    _solved: SolveResult
    status: str
    objective: float | None
    bound: float | None
    gap: float
    seconds: float
    note: str
    controls: dict[str, Value]
    verdict: str | None
    racers: list[dict[str, Any]]

    def __init__(self, solved: SolveResult | Callable[[], SolveResult]) -> None:
        # A block's solves are on disk, and each is read when a field is first asked for.
        vars(self).update({"_read": solved} if callable(solved) else {"_solved": solved, **solved.as_data()})

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if "_read" not in vars(self):
                raise AttributeError(f"'Solution' object has no attribute '{name}'")
            self.__init__(vars(self).pop("_read")())
            return getattr(self, name)

    @cached_property
    def values(self) -> dict[str, float]:
        """The value of each column, by its name. It is empty if there is no solution."""
        return self._solved.values.by_name() if self._solved.values else {}

    def __reduce__(self) -> tuple[type, tuple[SolveResult]]:
        return Solution, (self._solved,)

    def __repr__(self) -> str:
        return f"<Solution {self.status}: {self.objective}>"

    def __str__(self) -> str:
        return "\n".join(solve_lines(self._solved))


class Accelerated:
    """A block in which xtune takes the solves. `with xtune.accelerate() as block` gives one.

    Example:
        >>> with xtune.accelerate() as block:
        ...     model.solve(solver_name="highs")
        >>> sum(each.seconds for each in block.solves)
        12.7
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    @property
    def solves(self) -> list[Solution]:
        """A `Solution` for each solve so far, whether it was raced or HiGHS did it alone."""
        return [Solution(partial(self._journal.read, number)) for number in range(len(self._journal))]
