"""A likelihood whose kernels are written once: on duals they give scores, on lanes draws."""

from abc import abstractmethod

import numpy as np

from app.econometrics.arrays import Floats, finite_or_lowest
from app.econometrics.compiled.duals import DUALS, LANES, Carrier, seeded
from app.econometrics.compiled.lanes import across_lanes
from app.econometrics.inference.likelihood import Likelihood


class CompiledLikelihood(Likelihood):
    change_of_units = 0.0  # takes the log-likelihood from the working scale to the user's

    @abstractmethod
    def inputs(self, thetas: Floats) -> Floats:
        """What the kernels read, in a row for each row of `thetas`, which may be complex."""

    @abstractmethod
    def contributions(self, carrier: Carrier, inputs: Floats) -> Floats:
        """Each observation's log-likelihood, as a row of the carrier's."""

    def scores(self, theta: Floats) -> tuple[float, Floats]:
        stepped = self.inputs(theta + 1e-30j * np.eye(len(theta)))
        scores, value = np.empty((len(theta), self.observations)), 0.0
        for columns, laid in seeded(stepped[0].real, stepped.imag.T * 1e30):
            found = self.contributions(DUALS, laid).T
            value, scores[columns] = found[0].sum(), found[1 : 1 + columns.stop - columns.start]
        return float(value) + self.change_of_units, scores

    def values(self, thetas: Floats) -> Floats:
        values = np.full(len(thetas), -np.inf)
        inside, ones = np.flatnonzero(self.within_bounds(thetas)), np.ones(self.observations)
        with np.errstate(all="ignore"):
            inputs = self.inputs(thetas[inside])
            for first in range(0, len(inside), LANES.width):
                some = slice(first, first + LANES.width)
                totals = ones @ self.contributions(LANES, across_lanes(inputs[some], LANES.width))
                values[inside[some]] = totals[: len(inside[some])]
        return finite_or_lowest(values + self.change_of_units)
