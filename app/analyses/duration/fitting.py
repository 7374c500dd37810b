"""Fits the models of one study to the same durations."""

from dataclasses import replace
from functools import partial

import numpy as np

from app.analyses.estimation import Estimation, by_likelihood
from app.analyses.stages import Stages
from app.econometrics.duration.likelihood import DurationLikelihood
from app.econometrics.duration.nesting import embed
from app.econometrics.duration.starts import default_starts


def fit_all(likelihoods: dict[str, DurationLikelihood], stages: Stages) -> list[Estimation]:
    """By maximum likelihood. Small models go first: none may beat a model that contains it."""
    done: dict[str, Estimation] = {}
    for name in sorted(likelihoods, key=lambda name: len(likelihoods[name].parameters)):
        likelihood = likelihoods[name]
        stages.begin(f"fitting {name}")
        likelihood.load_kernels()
        fitted = by_likelihood(name, likelihood, partial(default_starts, likelihood))
        for other, smaller in done.items():
            if smaller.estimate and _height(smaller) > _height(fitted):
                start = embed(likelihoods[other], smaller.estimate.theta, likelihood)
                if start is not None:
                    again = by_likelihood(name, likelihood, partial(np.atleast_2d, start))
                    best = max(fitted, again, key=_height)
                    fitted = replace(best, seconds=fitted.seconds + again.seconds)
        done[name] = fitted
    return [done[name] for name in likelihoods]


def _height(fitted: Estimation) -> float:
    return fitted.estimate.log_likelihood if fitted.estimate else -np.inf
