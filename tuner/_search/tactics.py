"""The search's constants. benchmarks/measuring/variants.py compares other values with these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tactics:
    # What a change must gain, in log score, to earn its place.
    change_price: float = 0.025
    # A short setting is easier to adopt, so one with more than a few changes must gain this much more.
    few_changes: int = 4
    complexity_penalty: float = 0.25
    # For this share of the budget the search explores by Thompson sampling, and waives that penalty.
    exploring_share: float = 0.55
    # The most controls that one Thompson draw changes, and its spread as a share of the posterior's.
    thompson_moves: int = 7
    thompson_scale: float = 0.8
    # Adaptive capping: a run is hopeless at this multiple of the leader's time, as in ParamILS.
    cap: float = 2.0
    # The most of the budget that the verification takes, unless it needs more for its fewest pairs.
    verification_share: float = 0.2
