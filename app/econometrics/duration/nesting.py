"""When one model is a special case of another."""

import numpy as np

from app.econometrics.arrays import Floats
from app.econometrics.duration.likelihood import DurationLikelihood


def embed(small: DurationLikelihood, theta: Floats, large: DurationLikelihood) -> Floats | None:
    """The parameters at which `large` is `small` at `theta`, if there are any."""
    inner, outer = small.structure, large.structure
    same_regimes = np.array_equal(small.data.regime, large.data.regime)
    if (
        inner.form is not outer.form
        or not set(inner.block) <= set(outer.block)
        or not (len(inner.regimes) == 1 or same_regimes)
    ):
        return None
    values = {(each.name, each.group): theta[j] for j, each in enumerate(small.parameters)}
    return np.array(
        [
            values.get((each.name, each.group), values.get((each.name, None), 0.0))
            for each in large.parameters
        ]
    )
