"""What a change of a control does, in words."""

from tuner.core.records import Value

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
    "presolve_substitution_maxfillin": (
        "Has presolve remove a column only where that adds fewer nonzeros.",
        "Lets presolve add more nonzeros to remove a column.",
    ),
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
    "presolve_mode": {1: "Cuts presolve down to its first sweep.", 2: "Has presolve use only its cheap rules."},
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
# By their bit in HiGHS's presolve_rule_off.
_PRESOLVE_RULES = {
    9: "doubleton equations",
    12: "the aggregator",
    13: "parallel rows and columns",
    14: "sparsify",
    15: "probing",
    16: "enumeration",
    17: "dual fixing",
    18: "singletons without a cost",
    20: "dual fixing in probing",
}


def meaning_of_change(control: str, value: Value, was: Value, meaning: str) -> str:
    """Falls back on the solver's own text."""
    if control == "presolve_rule_off":
        return _rules_left_out(int(value), int(was)) or meaning
    if control in _BY_DIRECTION and not isinstance(value, str) and not isinstance(was, str):
        return _BY_DIRECTION[control][value > was] or meaning
    return _BY_VALUE.get(control, {}).get(value, meaning)


def _rules_left_out(bits: int, was: int) -> str:
    """Empty if the change does anything else."""
    added = [bit for bit in _PRESOLVE_RULES if bits >> bit & 1 and not was >> bit & 1]
    if bits != was + sum(2**bit for bit in added):
        return ""
    return f"Has presolve go without these rules: {'; '.join(_PRESOLVE_RULES[bit] for bit in added)}."
