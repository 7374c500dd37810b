"""Where the optimiser starts: real data has false optima, so from low to high persistence."""

import numpy as np

from app.econometrics.arrays import Floats
from app.econometrics.duration.errors import EXPONENTIAL
from app.econometrics.duration.likelihood import DurationLikelihood
from app.econometrics.duration.model import filter_psi
from app.econometrics.inference.ascent import climb

# α and β for durations of mean one, and the two powers of a form that has them
_GRID = np.array(
    [
        (0.1, 0.2, 0.5, 0.5),
        (0.1, 0.6, 1.0, 1.0),
        (0.1, 0.8, 0.2, 0.2),
        (0.06, 0.9, 0.5, 0.5),
        (0.04, 0.945, 0.2, 1.0),
        (0.02, 0.973, 0.5, 0.5),
        (0.008, 0.99, 1.0, 0.5),
        (0.002, 0.9975, 0.5, 0.5),
    ]
)
_SCREENED = 3
_ROUGHLY = 0.1


def default_starts(likelihood: DurationLikelihood) -> Floats:
    """Under other errors, the grid is first screened by the much cheaper exponential fit."""
    grid = grid_starts(likelihood)
    if likelihood.errors == EXPONENTIAL:
        return grid
    quasi = likelihood.quasi()
    with np.errstate(all="ignore"):
        summits = [summit.theta for summit in climb(quasi, grid, arrived=_ROUGHLY)]
    usable = [theta for theta in summits if quasi.invertible(theta)][:_SCREENED]
    return with_shapes(likelihood, np.array(usable) if usable else grid[::2])


def grid_starts(likelihood: DurationLikelihood) -> Floats:
    """Of the recursion alone. Each has ω set so that Ψ stays about the mean."""
    structure, data = likelihood.structure, likelihood.data
    form = structure.form
    starts = np.zeros((len(_GRID), len(structure.parameters)))
    of = structure.split(starts)
    of.powers[:] = _GRID[:, 2 : 2 + of.powers.shape[1]]
    of.alpha[:, :, 0] = _GRID[:, :1]
    of.beta[:, :, :1] = _GRID[:, 1:2, None]
    every = max(1, len(data.x) // 2000)
    x, log_x = data.x[None, ::every], data.log_x[None, ::every]
    news = form.news(x, log_x, 0.0, x, _GRID[:, 3:])[0].mean(axis=1, keepdims=True)
    of.omega[:] = form.link.state(0.0, 1.0) * (1 - of.beta.sum(axis=-1)) - of.alpha[:, :, 0] * news
    return starts


def with_shapes(likelihood: DurationLikelihood, recursions: Floats) -> Floats:
    structure, data = likelihood.structure, likelihood.data
    paths = (filter_psi(structure, data, theta) for theta in recursions)
    return np.c_[recursions, np.array([likelihood.errors.shape_starts(data, psi) for psi in paths])]
