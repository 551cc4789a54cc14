"""Learns weights and start points from the recorded runs, and writes them into the factory methods.

python -m benchmarks.learning.learn
"""

import re
from dataclasses import replace

import numpy as np

from benchmarks.common import ROOT, method_text, space_of
from benchmarks.learning.fitted import fit_group
from tuner._core.controls import format_value
from tuner._method import syntax

POINTS = 3
# A change must gain this share of the usual effect, on average over the models, to enter a start point.
PRICE = 0.025
MOST_CHANGES = 4
# Method: the recorded groups that its START-POINTS and HARD-START-POINTS come from.
GROUPS = {
    **dict.fromkeys(("mip", "mip-full", "mip-root", "mip-tree", "mip-simple", "mip-heuristics"), ("easy", "hard")),
    "lp": ("lp", None),
}


def learn_weights(models):
    """Each control's root-mean-square effect, relative to the typical control's.

    It is pulled well towards 1: a control that does little on a dozen models may decide the next.
    """
    squares = {}
    for model in models:
        for (control, _), effect in model.singles.items():
            squares.setdefault(control, []).append(min(effect**2, 1.0))
    sizes = {control: np.sqrt(np.mean(values)) for control, values in squares.items()}
    typical = np.mean(list(sizes.values()))
    return {control: round(float(np.sqrt(0.15 + 0.85 * size / typical)), 1) for control, size in sizes.items()}


def learn_points(models, space, scale=1.0):
    """A portfolio: each point is built greedily to help most where the earlier ones help least."""
    changes = [(d.control, value) for d in space.dimensions for value in d.values[1:]]
    changes = [change for change in changes if any(change in model.singles for model in models)]
    reached, points = np.zeros(len(models)), []

    def losses(point):
        # Capped, so that one model with a huge effect does not choose for all.
        setting = tuple(sorted(point))
        return np.clip([(model.log_score(setting) - model.level) / scale for model in models], -1.5, 1.0)

    def cost(point):
        found = losses(point)
        average_share = 0.1 if points else 1.0
        portfolio = np.minimum(found, reached).mean()
        return (
            (1 - average_share) * portfolio + average_share * found.mean() + PRICE * len(point) * (0.4 if points else 1)
        )

    for _ in range(POINTS):
        point = []
        while len(point) < MOST_CHANGES:
            options = [[*point, change] for change in changes if change[0] not in dict(point)]
            options = [o for o in options if space.choice(tuple(sorted(o))) is not None and sorted(o) not in points]
            best = min(options, key=cost, default=None)
            if best is None or (point and cost(best) >= cost(point)):
                break
            point = best
        if not point or np.minimum(losses(point), reached).mean() > reached.mean() - 0.01:
            break
        points.append(sorted(point))
        reached = np.minimum(reached, losses(point))
    return points


def learned(text, easy, hard=()):
    """The method with weights and start points from these fitted models."""
    bare = replace(text, start_points=(), hard_start_points=())
    space, weights = space_of(bare), learn_weights(easy)

    def as_lines(points):
        return tuple(tuple(syntax.Assignment(name, format_value(value)) for name, value in point) for point in points)

    return replace(
        bare,
        tunable=tuple(replace(line, weight=weights.get(line.name)) for line in text.tunable),
        start_points=as_lines(learn_points(easy, space)),
        # Gaps after a fixed time move less than times do.
        hard_start_points=as_lines(learn_points(hard, space, scale=0.5)) if hard else (),
    )


def rewrite(name, method):
    """Changes only the weights and the start points, and keeps the comments."""
    path = ROOT / "methods" / "highs" / f"{name}.xtm"
    head = re.split(r"^(?:HARD-)?START-POINTS", path.read_text(), flags=re.MULTILINE)[0]
    for line in method.tunable:
        head = re.sub(rf"^  {line.name} = .*", f"  {syntax.render_tunable(line)}", head, flags=re.MULTILINE)
    points = syntax.render(replace(method, fixed=(), tunable=()))
    path.write_text(head + points.partition(f"{syntax.TUNABLE}\n")[2])


if __name__ == "__main__":
    models = {group: fit_group(group) for group in ("easy", "hard", "lp")} | {None: ()}
    for name, (easy, hard) in GROUPS.items():
        rewrite(name, learned(method_text(name), models[easy], models[hard]))
