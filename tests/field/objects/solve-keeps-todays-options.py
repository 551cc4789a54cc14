# Right value: the optimum, alone and in a race. The gap of the earlier tuning must not replace today's.
import tempfile

import xtune
from examples.make_lot_sizing import lot_sizing

(own := lot_sizing(3, 6)).writeModel("plan.mps")
own.run()
model, where = "plan.mps", {"output": tempfile.mkdtemp(), "name": "plan", "quiet": True}
xtune.tune(model, baseline={"mip_rel_gap": 0.3}, time=4, jobs=1, **where)
for race in (None, 2):
    answer = xtune.solve(model, baseline={"mip_rel_gap": 1e-6}, race=race, **where)
    assert answer.controls["mip_rel_gap"] == 1e-6, (race, answer.controls)
    assert round(answer.objective) == round(own.getObjectiveValue()), (race, answer.objective, answer.controls)
