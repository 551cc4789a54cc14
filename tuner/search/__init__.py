"""Decides which run to do next. It does no I/O, and knows neither a solver nor the proof.

1. `search` makes each run a trial of one Optuna study. The baseline runs first, then the method's start points.
2. `gaussian_process` models the log score: the changes' own effects, plus what they do together. A capped run says
   "at least this", by expectation propagation (Minka, 2001).
3. `prior` is learned from other models, and placed by the baseline's log (as in HyperBO; Wang and others, 2021).
4. `sampler` draws once from the model, and makes every move that pays in that draw (Thompson sampling; see Russo and
   others, 2018). So a run tells about several controls, and parallel runs differ.
5. `ranking` and `finalists` go by the model, never by a setting's own runs.

Runs are always of the whole model. On five slow MIPs, a shorter horizon ranked settings with a correlation of 0.29, and
a part with some integers fixed with -0.07. Both picked settings slower than the defaults.

It may import `methods` and `core`.
"""
