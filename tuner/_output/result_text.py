"""The end of a tuning, as the terminal shows it."""

from collections.abc import Sequence
from dataclasses import dataclass

from tuner._core.controls import format_value
from tuner._core.records import Value
from tuner._history.findings import Findings
from tuner._output import next_steps, phrases, verdict_text, warning_text
from tuner._output.control_meanings import meaning_of_change
from tuner._output.diagnosis import Diagnosis, of_tuning
from tuner._output.effects import Step, effects_of
from tuner._output.keywords import as_keywords

_MOST_LISTED, _MOST_STEPS = 10, 4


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
        found.append(
            Change(name, format_value(value), format_value(was), does, _percent(shares[name]) if shares else "")
        )
    return found


def _percent(share: float) -> str:
    return "all" if share == 1 else "under 1%" if share < 0.01 else f"about {share:.0%}"


def step_texts(steps: Sequence[Step]) -> list[str]:
    """Each step after the first is given by how it differs from the one before."""
    texts, before = [], dict[str, Value]()
    for step in steps:
        added = phrases.setting_text({name: value for name, value in step.best.items() if before.get(name) != value})
        dropped = ", ".join(name for name in before if name not in step.best)
        texts.append("that and " * bool(before) + added + f", without {dropped}" * bool(dropped))
        before = step.best
    return texts


def diagnosis_lines(diagnosis: Diagnosis, whose: str) -> list[str]:
    lines = []
    for heading, sentences in ((f"With {whose}:", diagnosis.time), ("What no option will mend:", diagnosis.model)):
        if sentences:
            lines += [heading, *(f"  {sentence}" for sentence in sentences)]
    return lines + diagnosis.savings


def result_lines(findings: Findings, in_python: bool = False) -> list[str]:
    """The first line is the headline."""
    evidence = verdict_text.evidence(findings) + next_steps.how_to_settle(findings, in_python)
    lines = [verdict_text.headline(findings), *(f"  {line}" for line in evidence)]
    if len(findings.by_problem) > 1 and findings.gain:
        worst_first = sorted((p.gain.estimate, p.name, p.pairs) for p in findings.by_problem if p.gain)[:_MOST_LISTED]
        lines.append("Problem by problem, the least gain first:")
        lines += [f"  {name}: {verdict_text.before_and_after(findings, pairs)}" for _, name, pairs in worst_first]
    lines += ["Changed controls:"] * bool(findings.best)
    for each in changes(findings):
        share = f"; {each.share} of the gain" * (len(findings.best) > 1 and bool(each.share))
        lines += [
            f"  {each.control} = {each.value}  (was {each.was}{share})",
            *[f"      {each.does}"] * bool(each.does),
        ]
    if fewer := effects_of(findings).frontier()[:-1][:_MOST_STEPS]:
        lines.append("With fewer changes (estimated; --max-changes verifies one):")
        lines += [f"  {step.gain:.2f} times with {text}" for step, text in zip(fewer, step_texts(fewer), strict=True)]
    lines += diagnosis_lines(of_tuning(findings), verdict_text.baseline_name(findings))
    lines += [f"Warning: {line}" for line in warning_text.warnings(findings)]
    if findings.folder and findings.best:
        lines.append(f"Use it: {next_steps.how_to_use(findings, in_python)}")
    if findings.folder:
        lines.append(f"Report: {findings.folder / 'report.html'}")
    return list(map(as_keywords, lines)) if in_python else lines
