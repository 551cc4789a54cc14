"""Numbers, statuses and solves in words, and rows that fit a result on one screen."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from tuner.core.controls import setting_text
from tuner.core.errors import Message, Option, duration
from tuner.core.records import Outcome, Run, Standing
from tuner.core.results import RacerResult, SolveResult
from tuner.core.targets import gap

WIDTH, MOST_ROWS = 100, 16


def memory_text(size: float) -> str:
    """As in "350 MB" and "1.2 GB"."""
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def status_text(outcome: Outcome) -> str:
    """A run's status, with its note if it has one."""
    return f"{outcome.status} ({outcome.note})" if outcome.note else outcome.status


def run_text(run: Run) -> str:
    """A run's time, or what has kept it from having one."""
    outcome = run.outcome
    if run.has_failed:
        return "wrong answer" if outcome.status == "wrong" else "failed"
    if run.has_finished:
        return duration(outcome.seconds)
    if outcome.status == "limit" and outcome.objective is not None and outcome.bound is not None:
        return f"gap {percent(gap(outcome.objective, outcome.bound))} at {duration(outcome.seconds)}"
    return f"over {duration(outcome.seconds)}"


def clock(seconds: float) -> str:
    """As in "2:05" and "1:02:05"."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}" if minutes >= 60 else f"{minutes}:{rest:02d}"


def figure(number: float) -> str:
    """An objective or a bound."""
    return f"{number + 0.0:,.7g}" if abs(number) < 1e7 else f"{number:,.0f}" if abs(number) < 1e15 else f"{number:.8g}"


def percent(share: float) -> str:
    """A share, to three digits."""
    return f"{100 * share:.3g}%" if share >= 1e-6 else "0%"


def standing(objective: float | None, bound: float | None) -> str:
    """As in "solution 120, bound 100, gap 16.7%"."""
    parts = ["no solution" if objective is None else f"solution {figure(objective)}"]
    if bound is not None:
        parts += [f"bound {figure(bound)}", *([] if objective is None else [f"gap {percent(gap(objective, bound))}"])]
    return ", ".join(parts)


def wrapped(sentence: str, indent: str = "", most: int | None = None) -> list[str]:
    """Not for commands, which must stay on one line to be pasted."""
    # An option stays with its value.
    lines = textwrap.wrap(
        sentence.replace(" = ", "\xa0=\xa0"),
        WIDTH,
        initial_indent=indent,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
        max_lines=most,
        placeholder=" ...",
    )
    return [line.replace("\xa0=\xa0", " = ") for line in lines]


def room_beside(lines: Iterable[str]) -> int:
    """How many rows of the screen these lines leave."""
    return MOST_ROWS - sum(max(1, math.ceil(len(line) / WIDTH)) for line in lines)


def packed(items: Sequence[str], room: int | None) -> list[str]:
    """Several items to a row. What is beyond `room` rows is counted in the last."""
    rows: list[list[str]] = []
    for item in items:
        if rows and len(f"  {', '.join(rows[-1])}, {item},") <= WIDTH:
            rows[-1].append(item)
        else:
            rows.append([item])
    lines = ["  " + ", ".join(row) for row in rows]
    if room is None or len(lines) <= max(room, 1):
        return lines
    kept = max(room - 1, 0)
    return [
        *lines[:kept],
        Message(f"  and {sum(map(len, rows[kept:]))} more, which ", Option("verbose", True), " lists"),
    ]


def standing_text(standings: Sequence[Standing], maximise: bool) -> str:
    """The best solution and the best bound of all."""
    better, tighter = (max, min) if maximise else (min, max)
    objective = better((each.objective for each in standings if each.objective is not None), default=None)
    bound = tighter((each.bound for each in standings if each.bound is not None), default=None)
    if objective is None and bound is None:
        counts = [f"{each.iterations:,}" for each in standings if each.iterations]
        return f"Iterations: {', '.join(counts)}" if counts else "Solving"
    return standing(objective, bound).capitalize()


def solve_lines(solved: SolveResult, verbose: bool = False) -> list[str]:
    """The result of `xtune solve`."""
    outcome = solved.outcome
    lines = [f"Status:    {status_text(outcome)}"]
    if outcome.objective is not None:
        lines.append(f"Objective: {outcome.objective:.10g}")
    if outcome.bound is not None and (solved.is_mip or outcome.status == "limit"):
        left = "" if outcome.objective is None else f" (gap {percent(gap(outcome.objective, outcome.bound))})"
        lines.append(f"Bound:     {outcome.bound:.10g}{left}")
    elif solved.is_mip and outcome.status == "limit":
        lines.append("Bound:     none yet")
    source = "the leader of this folder's races" if solved.is_from_races else "from a tuning with the verdict {}"
    source = f" ({source.format(solved.verdict)})" if solved.verdict else ""
    lines.append(f"Time:      {duration(outcome.seconds)}")
    lines.append(f"Options:   {setting_text(solved.controls) if solved.controls else 'the defaults'}{source}")
    if len(solved.racers) > 1:
        ends = ("stopped" if each.outcome.status == "capped" else each.outcome.status for each in solved.racers)
        lines.append(f"Racers:    {', '.join(ends)}. The first is the setting that would have run alone.")
    return lines + [
        f"  {number}: {_racer_text(each)}" for number, each in enumerate(solved.racers if verbose else (), 1)
    ]


def _racer_text(racer: RacerResult) -> str:
    ending = "stopped" if racer.outcome.status == "capped" else status_text(racer.outcome)
    how = [setting_text(racer.controls) if racer.controls else "the defaults", f"seed {racer.seed}"]
    how += [f"{racer.threads} threads"] * (racer.threads > 1)
    return f"{ending} after {duration(racer.outcome.seconds)}, with {', '.join(how)}"
