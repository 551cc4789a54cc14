"""Writes assignment.mps: jobs go to machines of limited capacity, and the faster a job is done the more it costs."""

from pathlib import Path

import highspy
import numpy as np


def assignment(machines: int = 4, jobs: int = 30, seed: int = 1) -> highspy.Highs:
    random = np.random.RandomState(seed)
    hours = random.randint(1, 101, (machines, jobs))
    costs = 111 - hours + random.randint(-10, 11, (machines, jobs))
    model = highspy.Highs()
    model.silent()
    does = [
        [model.addBinary(obj=int(costs[machine, job]), name=f"does_{machine}_{job}") for job in range(jobs)]
        for machine in range(machines)
    ]
    for job in range(jobs):
        model.addConstr(model.qsum(row[job] for row in does) == 1, f"job_{job}")
    for machine, row in enumerate(does):
        load = model.qsum(int(needed) * chosen for needed, chosen in zip(hours[machine], row, strict=True))
        model.addConstr(load <= int(0.8 * hours[machine].sum() / machines), f"capacity_{machine}")
    return model


if __name__ == "__main__":
    assignment().writeModel(str(Path(__file__).with_name("assignment.mps")))
