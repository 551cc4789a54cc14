"""Rebuilds the Optuna study from the history."""

import optuna
from optuna.trial import TrialState, create_trial

from tuner._core.errors import InputError
from tuner._history.findings import Findings
from tuner._output.effects import stored_space
from tuner._search.sampler import as_params, distributions, quiet_study


def as_study(findings: Findings, storage: str | None) -> optuna.Study:
    """A trial for each run within the method's space. Its value is the run's log score; a capped run is pruned."""
    tuning, space = findings.tuning, stored_space(findings.tuning)
    names = {problem.key: problem.name for problem in tuning.problems}
    name = f"{findings.folder.name if findings.folder else tuning.problems[0].name} {tuning.started}"
    if storage and name in optuna.get_all_study_names(storage):
        raise InputError(f"{storage} already holds the study '{name}'. Open it with optuna.load_study.")
    study, all_distributions = quiet_study(storage=storage, study_name=name), distributions(space)
    for run in findings.runs:
        choice, score = space.choice(run.job.setting), findings.scorer.score(run)
        if choice is None:
            continue
        state = TrialState.FAIL if score is None else TrialState.PRUNED if score.censored else TrialState.COMPLETE
        details = {"run": run.number, "problem": names[run.job.problem], "phase": run.job.phase}
        trial = create_trial(
            state=state,
            value=score.value if score else None,
            params=as_params(space, choice),
            distributions=all_distributions,
            user_attrs=details | {"status": run.outcome.status, "seconds": run.outcome.seconds},
        )
        study.add_trial(trial)
    return study
