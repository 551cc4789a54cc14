"""Priors that are fitted without some families, kept on disk until the runs, the fit or the traits change."""

import functools
import inspect
import json
import shutil
from dataclasses import asdict

from joblib import Memory

from benchmarks.common import OUT, ROOT
from benchmarks.learning.fit import Fit
from benchmarks.learning.recordings import recorded
from tuner.methods.priors import traits

FOLDS = 5


@Memory(OUT / "priors", verbose=0).cache(ignore=["models"])
def _fitted(kind, models, depends_on):
    return Fit(kind, models).prior_data()


@functools.cache
def _models(kind):
    return list(recorded(kind))


@functools.cache
def prior_without(*families, kind="highs-mip"):
    sources = [inspect.getsource(inspect.getmodule(each)) for each in (Fit, traits, recorded)]
    models = [model for model in _models(kind) if model.family not in families]
    return _fitted(kind, models, [sources, [(model.name, float(model.log_seconds.sum())) for model in models]])


def priors_folder_without(family):
    """It can take the place of `tuner.methods.priors.FOLDER`, so that a live run has not seen the family."""
    folder = shutil.copytree(ROOT / "methods", OUT / "priors without" / family, dirs_exist_ok=True)
    (folder / "highs" / "mip.prior.json").write_text(json.dumps(asdict(prior_without(family))))
    return folder


def held_out_priors(kind):
    """Each recorded model, with the prior that the other folds of families give."""
    families = sorted({model.family for model in _models(kind)})
    folds = {family: families[place % FOLDS :: FOLDS] for place, family in enumerate(families)}
    return [(model, prior_without(*folds[model.family], kind=kind)) for model in _models(kind)]
