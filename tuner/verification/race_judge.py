"""Decides a race, of a solve or of an LP's algorithms: the first answer that nothing speaks against wins."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from tuner.core.records import CUTOFF_UNMET, FAILED, INTERRUPTED, SOLVED, TARGET_REACHED, Job, Outcome, Run
from tuner.core.results import RunOutput
from tuner.runners.race import Race, Racer
from tuner.verification.cross_check import claim_beyond

# After Ctrl-C, a racer with a solution gets so long to check it.
_PATIENCE_FOR_AN_ANSWER = 30.0
# A baseline that ends within this is not worth starting more workers for.
_HEAD_START = 1.0
# Checks and keeps a run. Gives it, and then the earlier runs that it has refuted.
Record = Callable[[Job, RunOutput], list[Run]]


class RaceJudge:
    """`trusted` runs the baseline or a proven setting. Only that setting's word that there is no optimum is taken.

    `should_stop` is called several times a second.
    """

    def __init__(
        self, race: Race, trusted: Job, maximise: bool, record: Record, should_stop: Callable[[], bool]
    ) -> None:
        self._race, self._trusted, self._record, self._should_stop = race, trusted, record, should_stop
        self._sign, self._is_interrupted = -1.0 if maximise else 1.0, False
        self._numbers: dict[Racer, int] = {}
        self._runs: dict[int, Run] = {}

    @property
    def runs(self) -> list[Run]:
        """Once the race is over: in the order of its racers."""
        return [self._runs[self._numbers[racer]] for racer in self._race.racers]

    def decide(self, patience: float) -> Run | None:
        """Gives the winner. The other racers then get `patience` seconds to stop by themselves."""
        self._watch(lambda: self._winner() is not None)
        winner = self._winner()
        self._race.wind_up(_PATIENCE_FOR_AN_ANSWER if self._is_interrupted else patience, self._is_interrupted)
        self._stop(self._race.running)
        # A racer that ended while it was being stopped may have refuted the winner.
        return self._winner() if winner is None or self._runs[winner.number].is_refuted else winner

    def challenge(self, challengers: Iterable[Job], patience: Callable[[float], float]) -> Run | None:
        """Races the trusted job, and gives the challenger that has beaten it, if any.

        That costs a multiple of the fastest one's time, as in LeapsAndBounds: for the winner's seconds, `patience`
        says how long the trusted job goes on. `challengers` are taken only if they are needed.
        """
        baseline = self._race.enter(self._trusted)
        self._watch(lambda: baseline.seconds >= _HEAD_START)
        has_answer = baseline.output is not None and baseline.output.outcome.status not in FAILED
        if not (has_answer or self._is_interrupted):
            for job in challengers:
                self._race.enter(job)
        self._watch(lambda: self._winner() is not None)
        self._stop([racer for racer in self._race.running if racer is not baseline])
        seconds = patience(winner.outcome.seconds) if (winner := self._winner()) else 0.0
        self._watch(lambda: baseline.seconds >= seconds)
        self._stop(self._race.running)
        return None if winner is None or winner.number == self._numbers[baseline] else winner

    def answer(self, winner: Run | None) -> tuple[Run, Outcome]:
        """Without a winner: the run with the best solution, and its outcome with the best bound of all."""
        if winner:
            return winner, winner.outcome
        stopped = [run for run in self.runs if run.outcome.status in ("limit", "capped") and not run.is_refuted]
        if not stopped:
            run = next((run for run in self.runs if self._is_trusted(run.job)), self.runs[0])
            return run, run.outcome
        solved = [run for run in stopped if run.outcome.objective is not None]
        best = min(solved, key=lambda run: self._sign * (run.outcome.objective or 0.0), default=stopped[0])
        bounds = [run.outcome.bound for run in stopped if run.outcome.bound is not None]
        outcome = replace(best.outcome, bound=max(bounds, key=lambda bound: self._sign * bound, default=None))
        return best, replace(outcome, status="limit", note=INTERRUPTED) if self._is_interrupted else outcome

    def _watch(self, is_done: Callable[[], bool]) -> None:
        while self._race.running and not is_done():
            if self._should_stop():
                self._is_interrupted = True
                return
            self._keep(self._race.advance())
            is_doubted = any(run.outcome.status in ("infeasible", "unbounded", *FAILED) for run in self._runs.values())
            if is_doubted and not self._winner() and not any(self._is_trusted(each.job) for each in self._race.racers):
                self._race.enter(self._trusted)

    def _is_trusted(self, job: Job) -> bool:
        return job.setting == self._trusted.setting

    def _stop(self, racers: list[Racer]) -> None:
        for racer in racers:
            self._race.stop(racer)
        self._keep(racers)

    def _keep(self, racers: Iterable[Racer]) -> None:
        for racer in racers:
            assert racer.output is not None
            news = self._record(racer.job, racer.output)
            self._numbers[racer] = news[0].number
            self._runs |= {run.number: run for run in news}

    def _winner(self) -> Run | None:
        ended = (self._runs[number] for number in self._numbers.values())
        for run in sorted(ended, key=lambda run: run.outcome.seconds):
            if self._is_answer(run) and not run.is_refuted and not self._is_challenged(run):
                return run
        return None

    def _is_answer(self, run: Run) -> bool:
        """Whether the user's own solve would have ended with it."""
        outcome, is_first = run.outcome, run.number == self._numbers.get(self._race.racers[0])
        if outcome.status != "limit":
            return outcome.status in (SOLVED if self._is_trusted(run.job) else ("optimal",))
        if outcome.note.startswith((TARGET_REACHED, CUTOFF_UNMET)):
            return True
        return is_first and run.has_met_other_limit and not self._is_interrupted

    def _is_challenged(self, run: Run) -> bool:
        """Whether a racer that is still running has a better solution. Its end, and the checks, will tell."""
        found = (each for racer in self._race.running if (each := racer.heard.standing.objective) is not None)
        return any(claim_beyond(run.outcome, self._sign * objective, self._sign) for objective in found)
