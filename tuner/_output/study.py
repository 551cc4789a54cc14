"""The tuning's Optuna study, from the history."""

from typing import TYPE_CHECKING

from tuner._core.errors import InputError
from tuner._history.findings import Findings
from tuner._output.effects import stored_space

if TYPE_CHECKING:
    import optuna


def as_study(findings: Findings, storage: str | None) -> "optuna.Study":
    """The trials that the search's study had, under the same numbers, and then the runs that it never saw."""
    import optuna

    from tuner._search.study import attributes, ended_trial, quiet_study

    tuning, space = findings.tuning, stored_space(findings.tuning)
    names = {problem.key: problem.name for problem in tuning.problems}
    name = f"{findings.folder.name if findings.folder else tuning.problems[0].name} {tuning.started}"
    if storage and name in optuna.get_all_study_names(storage):
        raise InputError(f"{storage} already holds the study '{name}'. Open it with optuna.load_study.")
    study, runs = quiet_study(storage=storage, study_name=name), {run.number: run for run in findings.runs}
    trials = list(tuning.trials or ()) if tuning.dimensions else []
    # The deadline or Ctrl-C stopped these before they said anything.
    while trials and trials[-1][0] is None:
        trials.pop()
    told = {number for number, _ in trials}
    for number, proposed in trials + [(number, None) for number in runs if number not in told]:
        run = None if number is None else runs.get(number)
        if run is None:
            study.add_trial(ended_trial(space, proposed or space.origin, None, {}))
        elif (choice := proposed or space.choice(run.job.setting)) is not None:
            details = attributes(run) | {"problem": names[run.job.problem]}
            study.add_trial(ended_trial(space, choice, findings.scorer.score(run), details))
    return study
