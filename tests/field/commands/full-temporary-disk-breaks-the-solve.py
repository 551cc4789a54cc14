"""If xtune cannot write its journal of solves, the user's solve still returns, with a note (python.md). Today
`highs.run()` raises OSError, and the loop's work is lost. A limit on file sizes stands in for a full temporary
disk."""

import resource
import signal

import highspy

import xtune

signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
with xtune.accelerate() as block:
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, resource.RLIM_INFINITY))
    for demand in range(100):
        highs = highspy.Highs()
        highs.silent()
        highs.addConstr(highs.addVariable(obj=1) >= demand)
        highs.run()
        assert highs.getObjectiveValue() == demand
