"""The log-likelihood of a duration model."""

import numpy as np

from app.econometrics.arrays import Floats, finite_or_lowest
from app.econometrics.duration.model import Observations, Structure, run_lanes
from app.econometrics.duration.recursion import PATH, SLOPES, VALUES, Purpose, recursion
from app.econometrics.duration.stability import forgets_its_start
from app.econometrics.inference.likelihood import Likelihood, Slopes, checked_slopes


class DurationLikelihood(Likelihood):
    """With exponential errors, a duration scores −ψ − x/Ψ.

    It works on durations of mean one and covariates of mean square one.
    """

    def __init__(self, structure: Structure, data: Observations) -> None:
        self.structure = structure
        self.parameters = structure.parameters
        self.observations = int(data.scored.sum())
        self.smooth = structure.form.smooth
        self.scale = float(data.x.mean())
        sizes = np.sqrt((data.covariates**2).mean(axis=0))
        self.covariate_scales = np.where(sizes > 0, sizes, 1.0)
        self.data = data.rescaled(1 / self.scale, 1 / self.covariate_scales)
        self._change_of_units = -self.observations * np.log(self.scale)

    def load_kernels(self, *, sampling: bool = False) -> None:
        """Compile, or load, now: so that the wait is not counted as time spent fitting."""
        for purpose in (VALUES,) if sampling else (SLOPES, PATH):
            recursion(self.structure.form, purpose).load()

    def scores(self, theta: Floats) -> tuple[float, Floats]:
        count = len(self.data.x)
        psi, jacobian = np.empty((1, count)), np.empty((len(theta), count))
        sums = run_lanes(self.structure, self.data, theta[None], PATH, psi, jacobian)
        jacobian *= (self.data.x * np.exp(-psi[0]) - 1) * self.data.scored
        return float(sums[0, 0] + self._change_of_units), jacobian

    def values(self, thetas: Floats) -> Floats:
        return finite_or_lowest(self._sums(thetas, VALUES)[:, 0] + self._change_of_units)

    def slopes(self, thetas: Floats) -> Slopes:
        size = thetas.shape[1]
        sums = self._sums(thetas, SLOPES)
        row, column = np.indices((size, size))
        low, high = np.minimum(row, column), np.maximum(row, column)
        information = sums[:, 1 + size + high * (high + 1) // 2 + low]
        return checked_slopes(
            sums[:, 0] + self._change_of_units, sums[:, 1 : 1 + size], information
        )

    def invertible(self, theta: Floats) -> bool:
        return forgets_its_start(self.structure, theta, self.data)

    def report(self, thetas: Floats) -> Floats:
        return self.structure.rescaled(thetas, self.scale, self.covariate_scales)

    def _sums(self, thetas: Floats, purpose: Purpose) -> Floats:
        return np.concatenate(
            [
                run_lanes(self.structure, self.data, thetas[first : first + purpose.width], purpose)
                for first in range(0, len(thetas), purpose.width)
            ]
        )
