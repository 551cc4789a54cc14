"""The end of a tuning or of advice as the terminal shows it, with what each change does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from tuner.core.controls import format_value, setting_text
from tuner.core.errors import Message, Option, counted, spelled
from tuner.core.records import Value
from tuner.history.result import TuningResult
from tuner.report import cautions, next_steps, phrases, verdict_text
from tuner.report.diagnosis import Diagnosis, of_tuning
from tuner.report.effects import Step, effects_of
from tuner.report.leader import leader_of
from tuner.report.meanings import meaning_of_change

_MOST_STEPS, _ROWS_OF_A_WARNING, _ROWS_OF_EVIDENCE, _ROWS_OF_CHANGES = 4, 4, 6, 3


@dataclass(frozen=True)
class Change:
    """One recommended change, in words."""

    control: str
    value: str
    was: str
    does: str
    # Its estimated part in the gain, as text; empty if unknown.
    share: str


def changes(result: TuningResult) -> list[Change]:
    """The recommended changes, those that bring most first."""
    shares, found = effects_of(result).shares_of_gain(), []
    for name in sorted(result.best, key=lambda name: -shares.get(name, 0)):
        value, was = result.best[name], result.baseline_value(name)
        does = meaning_of_change(name, value, was, result.tuning.controls[name].meaning)
        share = _percent(shares[name]) if name in shares else ""
        found.append(Change(name, format_value(value), format_value(was), does, share))
    return found


def _percent(share: float) -> str:
    return "under 5%" if share < 0.05 else f"about {round(share, 1):.0%}"


def step_texts(steps: Sequence[Step]) -> list[str]:
    """Each step after the first is given by how it differs from the one before."""
    texts, before = [], dict[str, Value]()
    for step in steps:
        added = setting_text({name: value for name, value in step.best.items() if before.get(name) != value})
        dropped = ", ".join(name for name in before if name not in step.best)
        text = f"that and {added}" if before else added
        texts.append(f"{text}, without {dropped}" if dropped else text)
        before = step.best
    return texts


def diagnosis_lines(diagnosis: Diagnosis, whose: str) -> list[str]:
    """A diagnosis under its headings. `whose` names the setting that it is about."""
    lines = []
    for heading, sentences in (
        (f"Why solves fail with {whose}:", diagnosis.failure),
        (f"With {whose}:", diagnosis.time),
        ("What no option will mend:", diagnosis.model),
    ):
        if sentences:
            lines += [heading, *(f"  {sentence}" for sentence in sentences)]
    return lines + diagnosis.savings


def result_lines(result: TuningResult, in_python: bool = False, verbose: bool = False) -> list[str]:
    """They begin with the headline."""
    words = partial(spelled, in_python=in_python)
    headline = phrases.wrapped(words(verdict_text.headline(result)))
    sentences = [phrases.wrapped(line, "  ") for line in verdict_text.measurement(result)]
    measured = [row for rows in sentences for row in rows]
    since = [row for line in verdict_text.changes_since(result) for row in phrases.wrapped(line)]
    warnings = [f"Warning: {words(line)}" for line in cautions.warnings(result)]
    steps = next_steps.lines(result, in_python)
    if verbose:
        return [*headline, *measured, *since, *map(words, _details(result)), *warnings, *steps]
    end = phrases.wrapped(warnings[0], most=_ROWS_OF_A_WARNING) if warnings else []
    if len(warnings) > 1:
        end.append(
            words(
                Message(
                    "  ", Option("verbose", True), f" and the report have {counted(len(warnings) - 1, 'more warning')}."
                )
            )
        )
    end = [*([] if warnings else map(words, of_tuning(result).savings)), *end, *steps]
    least = _brief_changes(result, _ROWS_OF_CHANGES)
    room = min(_ROWS_OF_EVIDENCE, phrases.room_beside(headline + since + least + end))
    while len(sentences) > 1 and sum(map(len, sentences)) > room:
        sentences.pop()
    start = headline + [row for rows in sentences for row in rows] + since
    return [*start, *map(words, _brief_changes(result, max(_ROWS_OF_CHANGES, phrases.room_beside(start + end)))), *end]


def _heading(result: TuningResult) -> str:
    return "Keep your setting:" if result.is_as_before else "Change these options:"


def _brief_changes(result: TuningResult, room: int) -> list[str]:
    if not result.best:
        return _leaders_changes(result, room)
    texts = {name: setting_text({name: value}) for name, value in result.best.items()}
    if len(texts) >= room:
        # Without a folder, this is the only place that has them.
        return [_heading(result), *phrases.packed(list(texts.values()), room - 1 if result.folder else None)]
    width = max(map(len, texts.values()))
    was = {name: format_value(result.baseline_value(name)) for name in texts}
    return [_heading(result), *(f"  {text:{width}}  (was {was[name]})" for name, text in texts.items())]


def _leaders_changes(result: TuningResult, room: int | None = None) -> list[str]:
    if result.best or result.tuning.is_comparison or not (leader := leader_of(result)):
        return []
    texts = [setting_text({name: value}) for name, value in result.tuning.changes(leader.setting).items()]
    return [
        "The leader, which is not recommended:",
        *phrases.packed(texts, room - 1 if room and result.folder else None),
    ]


def _details(result: TuningResult) -> list[str]:
    lines = [f"  {line}" for line in verdict_text.background(result)]
    if len(result.by_problem) > 1 and leader_of(result):
        lines.append("Problem by problem, the least gain first:")
        for problem in sorted(result.by_problem, key=lambda each: each.gain.estimate if each.gain else math.inf):
            lines.append(f"  {problem.name}: {verdict_text.on_problem(result, problem)}")
    lines += _leaders_changes(result)
    if result.best:
        lines.append(_heading(result))
    for each in changes(result):
        share = f"; estimated at {each.share} of the gain" if each.share else ""
        lines.append(f"  {each.control} = {each.value}  (was {each.was}{share})")
        if each.does:
            lines.append(f"      {each.does}")
    if fewer := effects_of(result).supported_frontier()[:-1][:_MOST_STEPS]:
        lines.append(Message("With fewer changes (estimated; ", Option("max_changes"), " verifies one):"))
        for step, text in zip(fewer, step_texts(fewer), strict=True):
            lines.append(f"  about {step.gain:.1f} times with {text}")
    return lines + diagnosis_lines(of_tuning(result), verdict_text.baseline_name(result))
