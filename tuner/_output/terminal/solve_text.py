"""What `xtune solve` found, in lines."""

from collections.abc import Sequence

from tuner._core.answers import Entrant, Solved
from tuner._core.controls import setting_text
from tuner._core.errors import duration
from tuner._core.events import Standing
from tuner._core.measures import gap
from tuner._output.phrases import percent, standing, status_text


def standing_text(standings: Sequence[Standing], maximise: bool) -> str:
    """The best solution and the best bound of all."""
    better, tighter = (max, min) if maximise else (min, max)
    objective = better((each.objective for each in standings if each.objective is not None), default=None)
    bound = tighter((each.bound for each in standings if each.bound is not None), default=None)
    if objective is None and bound is None:
        counts = [f"{each.iterations:,}" for each in standings if each.iterations]
        return f"Iterations: {', '.join(counts)}" if counts else "Solving"
    return standing(objective, bound).capitalize()


def solve_lines(solved: Solved, verbose: bool = False) -> list[str]:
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


def _racer_text(racer: Entrant) -> str:
    ending = "stopped" if racer.outcome.status == "capped" else status_text(racer.outcome)
    how = [setting_text(racer.controls) if racer.controls else "the defaults", f"seed {racer.seed}"]
    how += [f"{racer.threads} threads"] * (racer.threads > 1)
    return f"{ending} after {duration(racer.outcome.seconds)}, with {', '.join(how)}"
