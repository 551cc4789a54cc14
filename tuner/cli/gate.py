"""--fail-on: the exit status by which a CI job or a daily job can stop."""

import sys
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from tuner.core.errors import InputError
from tuner.core.ledger import FAILED_SOLVE

if TYPE_CHECKING:
    from tuner.history.result import TuningResult

OF_A_RESULT, OF_A_SOLVE = ("worse", "not-improved"), FAILED_SOLVE
_STATUS = 3


class Gate:
    """It checks its words when it is made, before any time is spent. `allowed` are those of the command."""

    def __init__(self, words: Sequence[str] | None, allowed: Sequence[str]) -> None:
        self.cases = [word.lower() for word in words or ()]
        if unknown := next((word for word in self.cases if word not in allowed), None):
            raise InputError(f"--fail-on takes {' or '.join(allowed)} in this command, not '{unknown}'.")

    def judge_result(self, result: "TuningResult") -> None:
        from tuner.history.settling import seconds_to_judge

        if result.is_worse:
            self.fail_if_asked("worse")
        if seconds := seconds_to_judge(result):
            self.fail_if_asked("worse", f"There were too few runs to rule that out. Give --time {seconds:.0f}.")
        if result.verdict != "improved":
            self.fail_if_asked("not-improved")

    def judge_solves(self, shortcomings: Collection[str], cause: str = "") -> None:
        for case in OF_A_SOLVE:
            if case in shortcomings:
                self.fail_if_asked(case, cause)

    def fail_if_asked(self, case: str, cause: str = "") -> None:
        if case in self.cases:
            print(f"Failed: {case}, as --fail-on asks. {cause}".rstrip(), file=sys.stderr)
            sys.exit(_STATUS)
