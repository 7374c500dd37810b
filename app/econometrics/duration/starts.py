"""Where the optimiser starts: real data has false optima, so from low to high persistence."""

import numpy as np

from app.econometrics.arrays import Floats
from app.econometrics.duration.likelihood import DurationLikelihood

# (α, β) for durations of mean one
_GRID = np.array(
    [
        (0.1, 0.2),
        (0.1, 0.6),
        (0.1, 0.8),
        (0.06, 0.9),
        (0.04, 0.945),
        (0.02, 0.973),
        (0.008, 0.99),
        (0.002, 0.9975),
    ]
)


def default_starts(likelihood: DurationLikelihood) -> Floats:
    """Each has ω set so that Ψ stays about the mean."""
    structure, data = likelihood.structure, likelihood.data
    form = structure.form
    starts = np.zeros((len(_GRID), len(structure.parameters)))
    of = structure.split(starts)
    of.powers[:] = 1.0
    of.alpha[:, :, 0] = _GRID[:, :1]
    of.beta[:, :, :1] = _GRID[:, 1:, None]
    news = float(np.mean(form.news(data.x, data.log_x, 0.0, data.x, 1.0)[0]))
    of.omega[:] = form.link.state(0.0, 1.0) * (1 - of.beta.sum(axis=-1)) - of.alpha[:, :, 0] * news
    return starts
