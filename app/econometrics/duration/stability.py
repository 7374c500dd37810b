"""What a fit's coefficients imply about the process."""

from dataclasses import replace

import numpy as np

from app.econometrics.arrays import Floats
from app.econometrics.duration.forms import LOGARITHMIC, duration
from app.econometrics.duration.model import Observations, Structure, filter_psi


def persistence(structure: Structure, theta: Floats, data: Observations, psi: Floats) -> float:
    """The factor by which a displacement of the state shrinks with each duration.

    Errors are held fixed, so news of ε does not move, while x = Ψ·ε moves with Ψ. Regimes are
    weighted by their shares. With several lags it is the largest root of their polynomial.
    """
    of = structure.split(theta)
    shares = np.bincount(data.regime, minlength=len(structure.regimes)) / len(data.regime)
    p, q = structure.order
    lags = np.zeros(structure.depth)
    lags[:q] += shares @ of.beta
    if structure.form.news is duration:
        mean_psi = np.exp(psi).mean() if structure.form.link is LOGARITHMIC else 1.0
        lags[:p] += shares @ of.alpha * mean_psi
    return float(np.abs(np.roots([1.0, *-lags])).max())


def signs_keep_positive(structure: Structure, theta: Floats, data: Observations) -> bool:
    """Whether Ψ > 0 follows from the signs alone, for covariates within their observed range."""
    if structure.form.link is LOGARITHMIC:
        return True
    of = structure.split(structure.published(theta))
    extremes = of.gamma * data.covariates.min(axis=0), of.gamma * data.covariates.max(axis=0)
    floor = of.omega + np.minimum(*extremes).sum(axis=1)
    return bool((floor > 0).all() and all((c >= 0).all() for c in (of.alpha, of.beta, of.second)))


def forgets_its_start(structure: Structure, theta: Floats, data: Observations) -> bool:
    """Whether a small change in the first Ψ has shrunk by the end of each run of the recursion."""
    of = structure.split(theta)
    damped = structure.form.news is duration or (of.alpha >= 0).all()
    if damped and not of.second.size and (np.abs(of.beta).sum(axis=1) < 1).all():
        return True
    nudge = 1e-7
    nudged = replace(data, given=data.given + nudge)
    moved = filter_psi(structure, nudged, theta) - filter_psi(structure, data, theta)
    ends = np.isnan(data.given) & np.r_[~np.isnan(data.given[1:]), True]
    return bool(np.median(np.abs(moved[ends])) < nudge)
