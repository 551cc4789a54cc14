"""The pictures of the report. Each function gives None if the tuning has nothing to show in it."""

import io
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from tuner.core.records import Run, Setting
from tuner.core.targets import gap, typical_time
from tuner.history.result import TuningResult
from tuner.report.diagnosis import PARTS, mean_shares, outcomes_of
from tuner.report.effects import effects_of
from tuner.report.verdict_text import MEASURE_NAMES, baseline_name, own_figure

if TYPE_CHECKING:
    import pandas as pd

BASELINE_COLOUR, FINALIST_COLOUR, NEUTRAL_COLOUR = "#c2570c", "#1d63b8", "#8a929c"
_MOST_EFFECTS, _MOST_PROBLEMS, _MOST_TRACES = 16, 40, 8
# In percent. A logarithmic axis has no zero, and this is below any solver's default gap.
_CLOSED_GAP = 1e-3
# Okabe and Ito's colours, which stay apart for the colour-blind.
_PART_COLOURS = ("#999999", "#56b4e9", "#009e73", "#e69f00", "#f0e442", "#cc79a7", "#d55e00", "#0072b2")


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets Jupyter show the figure although pyplot has not been set up."""
        data = io.BytesIO()
        self.savefig(data, format="png")
        return data.getvalue()


def _axes(height: float = 3.1, left: float = 0.125, top: float = 0.35) -> tuple[Figure, Axes]:
    # Fixed margins: automatic layout would double the time it takes to write a report.
    figure = _Figure(figsize=(6.6, height))
    axes = figure.add_axes((left, 0.55 / height, 0.98 - left, 1 - (0.55 + top) / height))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e8eb", linewidth=0.7)
    axes.set_axisbelow(True)
    return figure, axes


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        frameon=False,
        borderaxespad=0.1,
        columnspacing=1.0,
        handlelength=1.3,
        fontsize=9,
    )


def _log_scale(axes: Axes, which: str) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    steps = (1.0, 2.0, 5.0) if high / low > 12 else (1.0, 1.5, 2.0, 3.0, 5.0, 7.0)
    axis.set_major_locator(MaxNLocator(6) if high / low < 3 else LogLocator(subs=steps if high / low < 1e3 else (1.0,)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _literal(text: str, most: int = 44) -> str:
    """Users' text, kept from being read as a formula."""
    text = text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 + 1 :]}"
    return text.replace("$", r"\$")


def _baseline(result: TuningResult) -> str:
    return baseline_name(result).removeprefix("the ")


def _gain_label(result: TuningResult) -> str:
    return "speed-up" if result.ranked_by == "time" else "gain"


def _value(result: TuningResult, run: Run) -> float:
    if result.ranked_by.startswith("time"):
        return max(run.outcome.seconds, 1e-4)
    if name := own_figure(result):
        return math.nan if (value := getattr(run.outcome, name)) is None else float(value)
    return result.pair_scorer.measured(run) * (100 if result.ranked_by in ("gap", "bound", "objective") else 1)


def verification(result: TuningResult) -> Figure | None:
    """The rounds that the verdict rests on."""
    pairs = result.pairs
    if not pairs:
        return None
    figure, axes = _axes()
    places = range(1, len(pairs) + 1)
    before, after = ([_value(result, getattr(pair, side)) for pair in pairs] for side in ("baseline", "finalist"))
    axes.vlines(places, before, after, color=NEUTRAL_COLOUR, linewidth=1)
    axes.plot(places, before, "s", color=BASELINE_COLOUR, label=_baseline(result))
    axes.plot(places, after, "o", color=FINALIST_COLOUR, label="finalist")
    if result.ranked_by.startswith("time"):
        axes.set_ylabel("seconds")
    elif name := own_figure(result):
        is_higher_better = result.tuning.problems[0].facts.maximise == (name == "objective")
        axes.set_ylabel(f"{name} ({'higher' if is_higher_better else 'lower'} is better)")
    else:
        unit = ", %" if result.ranked_by in ("gap", "bound", "objective") else ""
        axes.set_ylabel(result.ranked_by.replace("-", " ") + unit if result.ranked_by in MEASURE_NAMES else "")
    if own_figure(result) and not result.ranked_by.startswith("time"):
        axes.margins(y=0.1)
    elif min(before + after) > 0 and max(before + after) > 20 * min(before + after):
        _log_scale(axes, "y")
    else:
        axes.set_ylim(0, 1.08 * max(before + after) or 1)
    axes.set(xlabel="round, each with a seed of its own", xlim=(0.3, places[-1] + 0.8))
    axes.set_xticks(range(1, len(result.pairs) + 1, math.ceil(len(result.pairs) / 14)))
    _legend(axes)
    return figure


def time(result: TuningResult) -> Figure | None:
    """Where the baseline's time goes, beside the finalist's."""
    name = f"{_baseline(result)},\nstopped" if result.is_lower_bound else _baseline(result)
    sides = [(name, result.tuning.baseline, result.typical_seconds[0])]
    sides += [("finalist", result.finalist, result.typical_seconds[1])] if result.finalist is not None else []
    if result.measurement is None:
        sides = [(name, setting, _uncapped_seconds(result, setting)) for name, setting, _ in sides]
    bars = {name: (mean_shares(outcomes_of(result, setting)), seconds) for name, setting, seconds in sides if seconds}
    if not bars or any("other" in shares for shares, _ in bars.values()):
        return None
    parts = [part for part in PARTS if any(shares.get(part, 0) > 0.005 for shares, _ in bars.values())]
    figure, axes = _axes(1.55 + 0.45 * len(bars), left=0.16, top=0.7)
    starts = np.zeros(len(bars))
    for part in parts:
        widths = np.array([shares.get(part, 0.0) * seconds for shares, seconds in bars.values()])
        colour = _PART_COLOURS[list(PARTS).index(part) % len(_PART_COLOURS)]
        axes.barh(list(bars), widths, 0.7, starts, color=colour, label=part, edgecolor="white", linewidth=0.6)
        starts = starts + widths
    axes.set(xlabel="seconds of a typical solve", ylim=(len(bars) - 0.45, -0.55))
    axes.grid(False, axis="y")
    figure.legend(loc="upper center", ncols=4, frameon=False, columnspacing=1.0, handlelength=1.0)
    return figure


def _uncapped_seconds(result: TuningResult, setting: Setting) -> float | None:
    runs = [run for run in result.runs_of(setting) if run.outcome.status not in ("capped", "crashed")]
    return typical_time(runs) if runs else None


def leader(result: TuningResult) -> Figure | None:
    """The leader's estimated gain over the time of the tuning."""
    tuning = result.tuning
    if len(tuning.leaders) < 2 or tuning.is_comparison:
        return None
    figure, axes = _axes(2.8)
    end = max(tuning.search_seconds or tuning.seconds, tuning.leaders[-1][0])
    seconds, gains = [entry[0] for entry in tuning.leaders], [math.exp(entry[1]) for entry in tuning.leaders]
    axes.axhline(1, color=BASELINE_COLOUR, linewidth=1)
    axes.step([*seconds, end], [*gains, gains[-1]], where="post", color=NEUTRAL_COLOUR, label="the search's estimate")
    if gain := result.gain:
        margins = [[gain.estimate - (gain.low or gain.estimate)], [(gain.high or gain.estimate) - gain.estimate]]
        axes.axvspan(end, tuning.seconds, color="#eef0f3", zorder=0)
        middle = (end + tuning.seconds) / 2
        axes.errorbar(middle, gain.estimate, margins, fmt="o", color=FINALIST_COLOUR, capsize=4, label="verified")
    axes.set(xlabel="seconds of tuning", ylabel=_gain_label(result), xlim=(0, 1.03 * max(tuning.seconds, end, 1e-3)))
    _log_scale(axes, "y")
    _legend(axes)
    return figure


def _forest(rows: Sequence[tuple[str, float, float, float, str]], label: str) -> Figure:
    """A row is a name, an estimate, its interval and a colour."""
    names = [_literal(row[0]) for row in rows]
    figure, axes = _axes(1.1 + 0.24 * len(rows), left=min(0.58, 0.04 + 0.0119 * max(map(len, names))))
    _, estimates, lows, highs, colours = zip(*rows, strict=True)
    axes.hlines(range(len(rows)), lows, highs, colors=colours, linewidth=1.5)
    axes.scatter(estimates, range(len(rows)), c=colours, zorder=3)
    axes.axvline(1, color=BASELINE_COLOUR, linewidth=1)
    axes.set_yticks(range(len(rows)), names, fontsize=9)
    axes.set(xlabel=label, ylim=(len(rows) - 0.4, -0.6))
    _log_scale(axes, "x")
    return figure


def effects(result: TuningResult) -> Figure | None:
    """Each control's estimated effect, with its uncertainty."""
    found = effects_of(result).of_values()
    if not found:
        return None
    kept = sorted(found, key=lambda effect: (not effect.is_recommended, -abs(math.log(effect.gain))))[:_MOST_EFFECTS]
    colours = {True: FINALIST_COLOUR, False: NEUTRAL_COLOUR}
    rows = [(e.label, e.gain, e.low, e.high, colours[e.is_recommended]) for e in found if e in kept]
    return _forest(rows, f"{_gain_label(result)} over the baseline's value")


def bounds(result: TuningResult) -> Figure | None:
    """For a set, the first problem."""
    tuning = result.tuning
    problem = result.pairs[0].problem if result.pairs else tuning.problems[0].key
    sides = [(tuning.baseline, BASELINE_COLOUR, _baseline(result))]
    sides += [(result.finalist, FINALIST_COLOUR, "finalist")] if result.finalist is not None else []
    usable = [run for run in reversed(result.runs) if run.job.problem == problem and len(run.outcome.trace) > 1]
    if not any(run.job.setting == setting for run in usable for setting, _, _ in sides):
        return None
    figure, axes = _axes()
    for setting, colour, name in sides:
        for index, run in enumerate([run for run in usable if run.job.setting == setting][:_MOST_TRACES]):
            seconds = [0.0, *(point.seconds for point in run.outcome.trace)]
            gaps = [100.0, *(max(100 * gap(*point[1:]), _CLOSED_GAP) for point in run.outcome.trace)]
            axes.step(seconds, gaps, where="post", color=colour, alpha=0.6, linewidth=1, label=None if index else name)
            axes.plot(seconds[-1], gaps[-1], "o", color=colour, markersize=4, clip_on=False)
    name = next(each.name for each in tuning.problems if each.key == problem)
    axes.set(xlabel=f"seconds of a solve of {_literal(name)}", ylabel="gap, %", xlim=(0, None))
    _log_scale(axes, "y")
    _legend(axes)
    return figure


def problems(result: TuningResult) -> Figure | None:
    """The gain on each problem of a set."""
    gains = sorted(((p.name, p.gain) for p in result.by_problem if p.gain), key=lambda item: -item[1].estimate)
    if len(result.by_problem) < 2 or not gains:
        return None
    rows = []
    for name, gain in gains[-_MOST_PROBLEMS:]:
        # Two pairs give an interval so wide that it would hide every other row.
        low, high = (gain.low, gain.high) if gain.pairs > 2 else (None, None)
        colour = FINALIST_COLOUR if gain.estimate >= 1 else BASELINE_COLOUR
        rows.append((name, gain.estimate, low or gain.estimate, high or gain.estimate, colour))
    return _forest(rows, _gain_label(result))


def profile(result: TuningResult) -> Figure | None:
    """The performance profile of the baseline and the finalist on a set."""
    if len(result.by_problem) < 2 or not result.pairs:
        return None
    figure, axes = _axes(2.8)
    gains = np.array([pair.gain for pair in result.pairs])
    end = 1.15 * math.exp(np.abs(gains).max())
    sides = ((gains, BASELINE_COLOUR, _baseline(result)), (-gains, FINALIST_COLOUR, "finalist"))
    for behind, colour, name in sides:
        factors = np.sort(np.exp(np.maximum(behind, 0)))
        shares = 100 * np.arange(len(factors) + 1) / len(factors)
        axes.step([1, *factors, end], [*shares, 100], where="post", color=colour, label=name)
    axes.set(xlabel="within this factor of the better of the two", ylabel="% of rounds", xlim=(1, end), ylim=(0, 104))
    _log_scale(axes, "x")
    _legend(axes)
    return figure


def profile_of_settings(seconds: "pd.DataFrame") -> Figure:
    """Dolan and Moré's performance profile, from problems by settings. An unsolved problem has no time."""
    figure, axes = _axes(3.0, top=0.2 + 0.2 * math.ceil(len(seconds.columns) / 4))
    behind = seconds.div(seconds.min(axis=1), axis=0)
    end = 1.15 * float(behind.fillna(1.0).to_numpy().max())
    colours = itertools.cycle([BASELINE_COLOUR, FINALIST_COLOUR, *_PART_COLOURS[2:], *_PART_COLOURS[:2]])
    for (name, own), colour in zip(behind.items(), colours, strict=False):
        factors = np.sort(own.dropna().to_numpy())
        shares = 100 * np.arange(len(factors) + 1) / len(own)
        axes.step([1, *factors, end], [*shares, shares[-1]], where="post", color=colour, label=_literal(f" {name}", 20))
    axes.set(xlabel="within this factor of the fastest", ylabel="% of problems", xlim=(1, end), ylim=(0, 104))
    _log_scale(axes, "x")
    _legend(axes)
    return figure
