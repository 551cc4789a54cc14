"""The end of a tuning, as the terminal shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from tuner._core.controls import format_value, setting_text
from tuner._core.errors import Message, Option, counted, spelled
from tuner._core.records import Value
from tuner._history.findings import Findings
from tuner._output import next_steps, rows, verdict_text, warning_text
from tuner._output.control_meanings import meaning_of_change
from tuner._output.diagnosis import Diagnosis, of_tuning
from tuner._output.effects import Step, effects_of

_MOST_LISTED, _MOST_STEPS, _ROWS_OF_A_WARNING, _ROWS_OF_EVIDENCE = 10, 4, 4, 4


@dataclass(frozen=True)
class Change:
    control: str
    value: str
    was: str
    does: str
    # Its estimated part in the gain, as text; empty if unknown.
    share: str


def changes(findings: Findings) -> list[Change]:
    """The recommended changes, those that bring most first."""
    shares, found = effects_of(findings).shares_of_gain(), []
    for name in sorted(findings.best, key=lambda name: -shares.get(name, 0)):
        value, was = findings.best[name], findings.baseline_value(name)
        does = meaning_of_change(name, value, was, findings.tuning.controls[name].meaning)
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
    lines = []
    for heading, sentences in ((f"With {whose}:", diagnosis.time), ("What no option will mend:", diagnosis.model)):
        if sentences:
            lines += [heading, *(f"  {sentence}" for sentence in sentences)]
    return lines + diagnosis.savings


def result_lines(findings: Findings, in_python: bool = False, verbose: bool = False) -> list[str]:
    """They begin with the headline."""
    words = partial(spelled, in_python=in_python)
    headline = rows.wrapped(words(verdict_text.headline(findings)))
    measured = [row for line in verdict_text.measurement(findings) for row in rows.wrapped(line, "  ")]
    warnings = [f"Warning: {words(line)}" for line in warning_text.warnings(findings)]
    steps = next_steps.lines(findings, in_python)
    if verbose:
        return [*headline, *measured, *map(words, _details(findings)), *warnings, *steps]
    end = rows.wrapped(warnings[0], most=_ROWS_OF_A_WARNING) if warnings else []
    if len(warnings) > 1:
        end.append(
            words(
                Message(
                    "  ", Option("verbose", True), f" and the report have {counted(len(warnings) - 1, 'more warning')}."
                )
            )
        )
    end = [*([] if warnings else map(words, of_tuning(findings).savings)), *end, *steps]
    start = headline + measured[:_ROWS_OF_EVIDENCE]
    return [*start, *map(words, _brief_changes(findings, rows.room_beside(start + end))), *end]


def _brief_changes(findings: Findings, room: int) -> list[str]:
    if not findings.best:
        return []
    texts = {name: setting_text({name: value}) for name, value in findings.best.items()}
    if len(texts) >= room:
        # Without a folder, this is the only place that has them.
        return ["Change these options:", *rows.packed(list(texts.values()), room - 1 if findings.folder else None)]
    width = max(map(len, texts.values()))
    was = {name: format_value(findings.baseline_value(name)) for name in texts}
    return ["Change these options:", *(f"  {text:{width}}  (was {was[name]})" for name, text in texts.items())]


def _details(findings: Findings) -> list[str]:
    lines = [f"  {line}" for line in verdict_text.background(findings)]
    if len(findings.by_problem) > 1 and findings.gain:
        gains = ((p.gain.estimate, p.name, p.pairs) for p in findings.by_problem if p.gain)
        lines.append("Problem by problem, the least gain first:")
        for _, name, pairs in sorted(gains)[:_MOST_LISTED]:
            lines.append(f"  {name}: {verdict_text.before_and_after(findings, pairs)}")
    if findings.best:
        lines.append("Change these options:")
    for each in changes(findings):
        share = f"; estimated at {each.share} of the gain" if each.share else ""
        lines.append(f"  {each.control} = {each.value}  (was {each.was}{share})")
        if each.does:
            lines.append(f"      {each.does}")
    if fewer := effects_of(findings).supported_frontier()[:-1][:_MOST_STEPS]:
        lines.append(Message("With fewer changes (estimated; ", Option("max_changes"), " verifies one):"))
        for step, text in zip(fewer, step_texts(fewer), strict=True):
            lines.append(f"  about {step.gain:.1f} times with {text}")
    return lines + diagnosis_lines(of_tuning(findings), verdict_text.baseline_name(findings))
