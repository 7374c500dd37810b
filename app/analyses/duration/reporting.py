"""What is said and kept of one fitted duration model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from app.analyses.duration.models import Model
from app.analyses.duration.result import Diagnostics, DurationFit
from app.analyses.estimation import Estimation, describe, draws_table, finite
from app.econometrics.arrays import Floats
from app.econometrics.duration.likelihood import DurationLikelihood
from app.econometrics.duration.model import filter_many, filter_psi
from app.econometrics.duration.recursion import VALUES
from app.econometrics.duration.stability import persistence, signs_keep_positive

_BAND_DRAWS = 256


@dataclass(frozen=True)
class Report:
    fit: DurationFit
    tables: dict[str, pl.DataFrame]
    state: dict[str, Any] | None


def report(model: Model, likelihood: DurationLikelihood, fitted: Estimation) -> Report:
    theta = fitted.point
    if theta is None:
        return Report(DurationFit(**describe(fitted), model=model, diagnostics=None), {}, None)
    structure, data = likelihood.structure, likelihood.data
    unit_psi = filter_psi(structure, data, theta)
    psi = unit_psi + np.log(likelihood.scale)
    lasting = persistence(structure, theta, data, unit_psi)
    warnings = []
    if lasting >= 1:
        warnings.append(
            f"The fit is not stationary: its persistence is {lasting:.4f}. It describes the "
            "sample, but its forecasts do not settle."
        )
    if not signs_keep_positive(structure, theta, data):
        warnings.append(
            "The expected duration is positive throughout the sample, but the signs of the "
            "coefficients do not guarantee that for other data. A log form always does."
        )
    series = pl.DataFrame(
        {"psi": psi, "regime": pl.Series(structure.regimes, dtype=pl.String).gather(data.regime)}
    )
    tables = {"series": series}
    if fitted.chain:
        tables["series"] = series.hstack(_band(likelihood, fitted.chain.draws))
        tables["draws"] = draws_table(likelihood, fitted.chain)
    diagnostics = Diagnostics(persistence=finite(lasting))
    state = {
        "theta": likelihood.report(theta[None])[0].tolist(),
        "psi": psi[-structure.depth :].tolist(),
    }
    fit = DurationFit(**describe(fitted, warnings), model=model, diagnostics=diagnostics)
    return Report(fit, tables, state)


def _band(likelihood: DurationLikelihood, draws: Floats) -> pl.DataFrame:
    """The posterior mean of ψ ± 1.96 standard deviations; summing needs no path to be kept."""
    thinned = draws[:: -(-len(draws) // _BAND_DRAWS)]
    total, squares = np.zeros((2, len(likelihood.data.x)))
    for first in range(0, len(thinned), VALUES.width):
        thetas = thinned[first : first + VALUES.width]
        paths = filter_many(likelihood.structure, likelihood.data, thetas)
        total += paths.sum(axis=0)
        squares += np.einsum("ij,ij->j", paths, paths)
    mean = total / len(thinned)
    reach = 1.96 * np.sqrt((squares - total * mean).clip(min=0) / (len(thinned) - 1))
    mean += np.log(likelihood.scale)
    return pl.DataFrame({"psi_mean": mean, "psi_q025": mean - reach, "psi_q975": mean + reach})
