"""The end of a tuning or of advice as the terminal shows it, with what each change does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from tuner.core.controls import format_value, setting_text
from tuner.core.errors import Message, Option, counted, spelled
from tuner.core.records import Value
from tuner.history.result import TuningResult
from tuner.report import cautions, next_steps, phrases, verdict_text
from tuner.report.diagnosis import Diagnosis, of_tuning
from tuner.report.effects import Step, effects_of
from tuner.report.leader import leader_of

# Control, to what a value below the baseline's does, and what one above it does. False is below true.
_OTHER_UNITS = "Has the solver work on {} in a {} unit. Each answer is checked in the model's own."
_BY_DIRECTION = {
    "user_objective_scale": (_OTHER_UNITS.format("the costs", "larger"), _OTHER_UNITS.format("the costs", "smaller")),
    "user_bound_scale": (_OTHER_UNITS.format("quantities", "larger"), _OTHER_UNITS.format("quantities", "smaller")),
    "mip_heuristic_run_rins": ("Skips the heuristic that solves a smaller MIP around the best solution.", ""),
    "mip_heuristic_run_rens": ("Skips the heuristic that solves a smaller MIP around the LP solution.", ""),
    "mip_heuristic_run_root_reduced_cost": (
        "Skips the heuristic that fixes columns by reduced cost and solves the rest.",
        "",
    ),
    "mip_heuristic_run_feasibility_jump": ("Skips the local search for a first solution.", ""),
    "mip_heuristic_run_zi_round": ("", "Adds a cheap way to round LP solutions."),
    "mip_heuristic_run_shifting": ("", "Adds a heuristic that rounds, then repairs the rows."),
    "mip_heuristic_effort": (
        "Spends less of the tree search on heuristics.",
        "Spends more of the tree search on heuristics.",
    ),
    "xtune_neighbourhood_search": ("", "Has xtune look for better solutions on a second thread, and hand them over."),
    "mip_allow_restart": ("Goes on in place of presolving again and repeating the root.", ""),
    "mip_root_presolve_only": ("", "Presolves the model, but not the sub-MIPs and LPs inside the solve."),
    "mip_lifting_for_probing": ("", "Strengthens rows with what probing finds."),
    "mip_detect_symmetry": ("Skips the search for symmetry.", ""),
    "mip_pool_soft_limit": ("Keeps fewer cuts, so LPs are cheaper and bounds weaker.", "Keeps more cuts."),
    "mip_pool_age_limit": ("Forgets unused cuts sooner.", "Remembers unused cuts longer."),
    "mip_lp_age_limit": ("Takes slack cuts out of the LP sooner.", "Leaves slack cuts in the LP longer."),
    "mip_allow_cut_separation_at_nodes": ("Makes cuts only at the root, so nodes are cheaper.", ""),
    "mip_pscost_minreliable": (
        "Does less strong branching, so nodes are cheaper.",
        "Does more strong branching, for a smaller tree.",
    ),
    "simplex_update_limit": ("Factorises the basis more often.", "Factorises the basis less often."),
    "simplex_dualize_strategy": ("", "Solves the dual LP."),
    "branching/relpscost/maxreliable": ("Does less strong branching.", "Does more strong branching."),
    "branching/relpscost/sbiterquot": (
        "Gives strong branching fewer LP iterations.",
        "Gives strong branching more LP iterations.",
    ),
    "separating/maxstallroundsroot": (
        "Stops cutting at the root sooner once the bound stalls.",
        "Goes on cutting at the root for longer after the bound stalls.",
    ),
    "conflict/enable": ("Learns nothing from infeasible nodes, so nodes are cheaper.", ""),
}
_BY_VALUE: dict[str, dict[Value, str]] = {
    "presolve": {"off": "Solves the model as it is, without simplifying it first."},
    "solver": {
        **dict.fromkeys(("choose", "simplex"), "Uses the simplex method, or for a QP the active set method."),
        "ipx": "Uses the interior point method IPX, which solves its equations iteratively.",
        **dict.fromkeys(("hipo", "ipm"), "Uses the interior point method HiPO, which factorises its equations."),
        **dict.fromkeys(("pdlp", "hipdlp"), "Uses a first-order method, with cheap steps and less accuracy."),
    },
    "mip_lp_solver": dict.fromkeys(("ipm", "ipx", "hipo"), "Solves the first LP by an interior point method."),
    "run_crossover": {"off": "Ends without a basis.", "choose": "Makes a basis only if the solution is imprecise."},
    "simplex_strategy": {
        4: "Uses the primal simplex.",
        **dict.fromkeys((2, 3), "Runs the dual simplex on several threads."),
    },
    "simplex_scale_strategy": {
        0: "Leaves the matrix unscaled.",
        3: "Always equilibrates the matrix.",
        4: "Scales by the largest values.",
    },
    "simplex_dual_edge_weight_strategy": {
        0: "Picks pivots by Dantzig's rule: the cheapest iterations, and the most.",
        1: "Picks pivots by Devex, which is cheaper than steepest edge.",
        2: "Picks pivots by steepest edge: the fewest iterations.",
    },
    "ipx_dualize_strategy": {-1: "Has IPX solve the primal LP.", 1: "Has IPX solve the dual LP."},
    "parallel": {"on": "Uses the threads wherever it can.", "off": "Works on one thread."},
    # In SCIP -1 stands for "no limit" or "never", so the direction says nothing.
    "presolving/maxrounds": {0: "Solves the model without simplifying it first.", 3: "Cuts presolve short."},
    "presolving/maxrestarts": {0: "Goes on in place of presolving again and repeating the root."},
    "propagating/probing/maxprerounds": {0: "Skips trying both values of each binary in presolve."},
    "misc/usesymmetry": {0: "Skips the search for symmetry."},
    "separating/maxroundsroot": {
        0: "Makes no cuts at the root.",
        **dict.fromkeys((5, 20), "Limits the rounds of cuts at the root."),
    },
    "separating/maxrounds": {0: "Makes no cuts below the root.", 1: "Makes one round of cuts at a node."},
    "separating/aggregation/freq": {-1: "Skips mixed-integer rounding and flow cover cuts."},
    "separating/gomory/freq": {-1: "Skips Gomory cuts."},
    "separating/zerohalf/freq": {-1: "Skips zero-half cuts."},
    "branching/pscost/priority": {100000: "Branches by pseudo-costs alone, with no strong branching."},
    "nodeselection/dfs/stdpriority": {300000: "Searches the tree depth first."},
    "nodeselection/bfs/stdpriority": {300000: "Takes the node with the best bound first."},
    "estimation/restarts/restartpolicy": {"n": "Never restarts from within the tree."},
    "lp/initalgorithm": {
        "p": "Solves the first LP by the primal simplex.",
        "d": "Solves the first LP by the dual simplex.",
    },
    "lp/pricing": {
        "d": "Picks pivots by Devex, which is cheaper than steepest edge.",
        "q": "Picks pivots by steepest edge, from rough first weights.",
        "s": "Picks pivots by steepest edge: the fewest iterations.",
    },
    **{
        f"heuristics/{name}/freq": {-1: f"Skips {what}."}
        | {depth: f"Runs {what} at every {depth}th depth of the tree." for depth in (5, 8, 10, 20)}
        for name, what in {
            "rens": "the heuristic that solves a smaller MIP around the LP solution",
            "rins": "the heuristic that solves a smaller MIP around the best solution",
            "alns": "the heuristic that chooses among several kinds of smaller MIP",
            "crossover": "the heuristic that fixes what good solutions share and solves the rest",
            "feaspump": "the feasibility pump, which looks for a first solution",
            "shiftandpropagate": "the heuristic that looks for a first solution before any LP",
        }.items()
    },
}


def meaning_of_change(control: str, value: Value, was: Value, meaning: str) -> str:
    """Falls back on the solver's own text."""
    if control in _BY_DIRECTION and not isinstance(value, str) and not isinstance(was, str):
        return _BY_DIRECTION[control][value > was] or meaning
    return _BY_VALUE.get(control, {}).get(value, meaning)


_MOST_STEPS, _ROWS_OF_A_WARNING, _ROWS_OF_EVIDENCE, _ROWS_OF_CHANGES = 4, 4, 6, 3


@dataclass(frozen=True)
class Change:
    """One recommended change, in words."""

    control: str
    value: str
    was: str
    does: str
    # Its estimated part in the gain, as text; empty if unknown.
    share: str


def changes(result: TuningResult) -> list[Change]:
    """The recommended changes, those that bring most first."""
    shares, found = effects_of(result).shares_of_gain(), []
    for name in sorted(result.best, key=lambda name: -shares.get(name, 0)):
        value, was = result.best[name], result.baseline_value(name)
        does = meaning_of_change(name, value, was, result.tuning.controls[name].meaning)
        share = _percent(shares[name]) if name in shares else ""
        found.append(Change(name, format_value(value), format_value(was), does, share))
    return found


def _percent(share: float) -> str:
    return "under 5%" if share < 0.05 else f"about {round(share, 1):.0%}"


def step_texts(steps: Sequence[Step]) -> list[str]:
    """Each step after the first is given by how it differs from the one before."""
    texts, before = [], dict[str, Value]()
    for step in steps:
        added = setting_text({name: value for name, value in step.best.items() if before.get(name) != value})
        dropped = ", ".join(name for name in before if name not in step.best)
        text = f"that and {added}" if before else added
        texts.append(f"{text}, without {dropped}" if dropped else text)
        before = step.best
    return texts


def diagnosis_lines(diagnosis: Diagnosis, whose: str) -> list[str]:
    """A diagnosis under its headings. `whose` names the setting that it is about."""
    lines = []
    for heading, sentences in (
        (f"Why solves fail with {whose}:", diagnosis.failure),
        (f"With {whose}:", diagnosis.time),
        ("What no option will mend:", diagnosis.model),
    ):
        if sentences:
            lines += [heading, *(f"  {sentence}" for sentence in sentences)]
    return lines + diagnosis.savings


def result_lines(result: TuningResult, in_python: bool = False, verbose: bool = False) -> list[str]:
    """They begin with the headline."""
    words = partial(spelled, in_python=in_python)
    headline = phrases.wrapped(words(verdict_text.headline(result)))
    sentences = [phrases.wrapped(line, "  ") for line in verdict_text.measurement(result)]
    measured = [row for rows in sentences for row in rows]
    since = [row for line in verdict_text.changes_since(result) for row in phrases.wrapped(line)]
    warnings = [f"Warning: {words(line)}" for line in cautions.warnings(result)]
    steps = next_steps.lines(result, in_python)
    if verbose:
        return [*headline, *measured, *since, *map(words, _details(result)), *warnings, *steps]
    end = phrases.wrapped(warnings[0], most=_ROWS_OF_A_WARNING) if warnings else []
    if len(warnings) > 1:
        end.append(
            words(
                Message(
                    "  ", Option("verbose", True), f" and the report have {counted(len(warnings) - 1, 'more warning')}."
                )
            )
        )
    end = [*([] if warnings else map(words, of_tuning(result).savings)), *end, *steps]
    least = _brief_changes(result, _ROWS_OF_CHANGES)
    room = min(_ROWS_OF_EVIDENCE, phrases.room_beside(headline + since + least + end))
    while len(sentences) > 1 and sum(map(len, sentences)) > room:
        sentences.pop()
    start = headline + [row for rows in sentences for row in rows] + since
    return [*start, *map(words, _brief_changes(result, max(_ROWS_OF_CHANGES, phrases.room_beside(start + end)))), *end]


def _heading(result: TuningResult) -> str:
    return "Keep your setting:" if result.is_as_before else "Change these options:"


def _brief_changes(result: TuningResult, room: int) -> list[str]:
    if not result.best:
        return _leaders_changes(result, room)
    texts = {name: setting_text({name: value}) for name, value in result.best.items()}
    if len(texts) >= room:
        # Without a folder, this is the only place that has them.
        return [_heading(result), *phrases.packed(list(texts.values()), room - 1 if result.folder else None)]
    width = max(map(len, texts.values()))
    was = {name: format_value(result.baseline_value(name)) for name in texts}
    return [_heading(result), *(f"  {text:{width}}  (was {was[name]})" for name, text in texts.items())]


def _leaders_changes(result: TuningResult, room: int | None = None) -> list[str]:
    if result.best or result.tuning.is_comparison or not (leader := leader_of(result)):
        return []
    texts = [setting_text({name: value}) for name, value in result.tuning.changes(leader.setting).items()]
    return [
        "The leader, which is not recommended:",
        *phrases.packed(texts, room - 1 if room and result.folder else None),
    ]


def _details(result: TuningResult) -> list[str]:
    lines = [f"  {line}" for line in verdict_text.background(result)]
    if len(result.by_problem) > 1 and leader_of(result):
        lines.append("Problem by problem, the least gain first:")
        for problem in sorted(result.by_problem, key=lambda each: each.gain.estimate if each.gain else math.inf):
            lines.append(f"  {problem.name}: {verdict_text.on_problem(result, problem)}")
    lines += _leaders_changes(result)
    if result.best:
        lines.append(_heading(result))
    for each in changes(result):
        share = f"; estimated at {each.share} of the gain" if each.share else ""
        lines.append(f"  {each.control} = {each.value}  (was {each.was}{share})")
        if each.does:
            lines.append(f"      {each.does}")
    if fewer := effects_of(result).supported_frontier()[:-1][:_MOST_STEPS]:
        lines.append(Message("With fewer changes (estimated; ", Option("max_changes"), " verifies one):"))
        for step, text in zip(fewer, step_texts(fewer), strict=True):
            lines.append(f"  about {step.gain:.1f} times with {text}")
    return lines + diagnosis_lines(of_tuning(result), verdict_text.baseline_name(result))
