"""Plans wind, solar, gas and batteries for a ring of regions, hour by hour. `docs/tutorial.md` tunes this script."""

import highspy
import numpy as np

REGIONS, HOURS = 8, 504

chance, hours = np.random.default_rng(1), np.arange(HOURS)
sun = np.clip(np.sin((hours % 24 - 6) * np.pi / 12), 0, 1).round(3)

highs = highspy.Highs()
highs.silent()
highs.setOptionValue("solver", "simplex")
lines = highs.addVariables(REGIONS, obj=3.0 * HOURS)
flow = highs.addVariables(REGIONS, HOURS, lb=-highs.inf)
for region in range(REGIONS):
    demand = 100 + 20 * np.sin(hours * np.pi / 12) + chance.normal(0, 5, HOURS)
    breeze = np.clip(0.4 + np.convolve(chance.normal(0, 0.08, HOURS), np.ones(12), "same"), 0, 1)
    wind, solar, turbine, battery = highs.addVariables(4, obj=[cost * HOURS for cost in (14.0, 7.0, 6.0, 1.5)])
    gas, stored = highs.addVariables(HOURS, obj=70.0), highs.addVariables(HOURS)
    for hour in range(HOURS):
        supply = float(breeze[hour]) * wind + float(sun[hour]) * solar + gas[hour]
        supply += 0.99 * stored[hour - 1] - stored[hour] + flow[region - 1, hour] - flow[region, hour]
        highs.addConstrs(supply >= float(demand[hour]), gas[hour] <= turbine, stored[hour] <= battery)
        highs.addConstrs(flow[region, hour] <= lines[region], flow[region, hour] >= -lines[region])
highs.run()

print(f"The plan costs {highs.getObjectiveValue():,.0f}, and took {highs.getRunTime():.1f} s to find.")
