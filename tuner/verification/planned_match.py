"""What the search hands to a proof: the gain that it expects of a setting, its doubt, and the noise."""

import math
from dataclasses import replace

from tuner.core.records import Match
from tuner.core.space import Choice
from tuner.search.surrogate import Surrogate
from tuner.verification.sequential_test import MOST_PAIRS

# The risk of a false proof in a tuning's first match, set below 1 in 40 for heavy tails. It then halves.
FIRST_RISK = 0.016
# The search picks what looked best, and few runs do not show its noise. In the replay, the true log gain is one
# standard deviation below its estimate, and scatters this much more widely.
_WIDER = 1.2
# Of a log gain on one thread, about this share is left on the solver's own threads: see docs/benchmarks.md.
_KEPT_ON_THREADS = 2 / 3
# Any stricter, and a dozen solves of a slow MIP seldom bring a recommendation. Set by the replay.
_MOST_LOSS = 0.15
# The noise that the search has measured counts as this many pairs, and as one more for so many runs, up to the last.
# Set by benchmarks/measuring/calibration.py. No machine's timing is steadier than the least noise.
_LEAST_FREEDOM, _RUNS_A_DEGREE, MOST_FREEDOM, _LEAST_NOISE = 3.0, 5.0, 8.0, 0.05


def planned_match(surrogate: Surrogate, finalist: Choice, opponent: Choice) -> Match:
    """A tuning's first match, as it stands before any pair."""
    goal = surrogate.goal
    finished = sum(run.outcome.status != "capped" for run in surrogate.evidence.runs.values())
    freedom = min(_LEAST_FREEDOM + finished / _RUNS_A_DEGREE, MOST_FREEDOM)
    spread = math.sqrt(2) * max(surrogate.noise, _LEAST_NOISE)
    sides = goal.space.setting(finalist), goal.space.setting(opponent)
    match = Match(*sides, spread, freedom, MOST_PAIRS, FIRST_RISK, cuts_runs=goal.solve_time is None)
    match = replace(match, slow=surrogate.limits.slow, aggregate=goal.aggregate)
    if goal.compare_only:
        return match
    lead, doubt = surrogate.lead(finalist, opponent)
    if goal.is_advice:
        # Its two guesses were made before any run, so neither was picked for its luck.
        return replace(match, expected=lead, doubt=doubt)
    lost = max(0.0, lead - doubt) * (1 - _KEPT_ON_THREADS) * (goal.proof_threads != goal.search_threads)
    return replace(match, expected=lead - doubt - lost, doubt=math.hypot(_WIDER * doubt, lost), most_loss=_MOST_LOSS)
