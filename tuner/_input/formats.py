"""Tells a model's format from its first lines."""

import re
from typing import Literal

from tuner._input.mps_head import looks_like_mps

_LP_START = re.compile(
    r"(?>\s+|\\.*)*+(?:(?:max|min)(?:imi[sz]e|imum)?(?![\w./\\:-])|subject to|such that)", re.IGNORECASE
)
_LP_SOLVE_START = re.compile(r"(?>\s+|//.*|/\*(?s:.*?)\*/)*+(?:max|min)\w*\s*:[^;]*;", re.IGNORECASE)


def format_of(text: str) -> Literal["mps", "lp"] | None:
    if _LP_START.match(text):
        return "lp"
    return "mps" if looks_like_mps(text) else None


def is_lp_solve(text: str) -> bool:
    return bool(_LP_SOLVE_START.match(text))
