"""The search's constants. benchmarks/variants.py compares other values with these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tactics:
    # Prior spread, in log score, of one changed control of weight 1.
    effect: float = 0.2
    # Prior spread of what controls do only together, and the distance at which it is forgotten.
    interaction: float = 0.25
    reach: float = 0.35
    # What a change must gain to earn its place.
    change_price: float = 0.025
    # A short setting is easier to adopt, so one with more than a few changes must gain this much more.
    few_changes: int = 4
    toll: float = 0.25
    # For this share of the budget the search explores: it leaps, and the toll is waived.
    exploring_share: float = 0.55
    # The most controls that a leap changes, and the share of the model's doubt that it draws with.
    leap_moves: int = 7
    daring: float = 0.8
    # A run is hopeless at this multiple of the leader's time.
    cap: float = 2.0
    # How strongly to prefer runs that end sooner.
    thrift: float = 1.0
    # The most of the budget that the verification takes, unless it needs more for its fewest pairs.
    verification_share: float = 0.25
