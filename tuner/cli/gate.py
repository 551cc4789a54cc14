"""--fail-on: the exit status by which a CI job or a daily job can stop."""

import sys
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from tuner.core.errors import InputError

if TYPE_CHECKING:
    from tuner.history.result import TuningResult

OF_A_RESULT, OF_A_SOLVE = ("worse", "not-improved"), ("no-solution", "not-optimal")
_STATUS = 3


class Gate:
    """It checks its words when it is made, before any time is spent. `allowed` are those of the command."""

    def __init__(self, words: Sequence[str] | None, allowed: Sequence[str]) -> None:
        self.cases = [word.lower() for word in words or ()]
        if unknown := next((word for word in self.cases if word not in allowed), None):
            raise InputError(f"--fail-on takes {' or '.join(allowed)} in this command, not '{unknown}'.")

    def judge_result(self, result: "TuningResult") -> None:
        self.judge(["worse"] * result.is_worse + ["not-improved"] * (result.verdict != "improved"))

    def judge(self, met: Collection[str]) -> None:
        if case := next((case for case in self.cases if case in met), None):
            print(f"Failed: {case}, as --fail-on asks.", file=sys.stderr)
            sys.exit(_STATUS)
