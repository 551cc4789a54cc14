"""The search's constants. benchmarks/simulate.py compares other values with these."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tactics:
    # Prior spread, in log score, of one changed control of weight 1.
    effect: float = 0.16
    # Prior spread of what controls do only together, and the distance at which it is forgotten.
    interaction: float = 0.2
    reach: float = 0.35
    # Prior mean of a change: most hurt a little, those in start points tend to help.
    harm: float = 0.03
    start_point_gain: float = 0.08
    # What a change must gain to earn its place.
    change_price: float = 0.025
    # A run is hopeless at this multiple of the leader's time.
    cap: float = 2.0
    # How strongly to prefer runs that end sooner.
    thrift: float = 1.0
    # The most of the budget that the verification takes, unless it needs more for its fewest pairs.
    verification_share: float = 0.2
    lcb: float = 0.0
    ard: float = 0.0
    starts: int = 4
    risk: float = 0.5
