"""Lays durations out for one model: its covariates and regimes."""

import numpy as np
import polars as pl

from app.analyses.duration.models import Model
from app.econometrics.arrays import Integers
from app.econometrics.duration.forms import FORMS
from app.econometrics.duration.model import Observations, Structure, starting_values
from app.errors import Invalid

_COVARIATES = {"log_volume": pl.col("opening_volume").log()}
_SMALLEST_REGIME = 30


def structure_of(model: Model) -> Structure:
    regimes = ("up", "not_up") if model.threshold else (None,)
    return Structure(FORMS[model.form], model.order, tuple(model.covariates), regimes)


def observations_of(model: Model, durations: pl.DataFrame) -> Observations:
    x = durations["adjusted"].to_numpy(writable=True)
    covariates = np.empty((len(x), len(model.covariates)))
    for column, name in enumerate(model.covariates):
        covariates[:, column] = durations.select(_COVARIATES[name]).to_series().to_numpy()
    return Observations(
        x,
        starting_values(np.zeros(len(x), dtype=bool), max(model.order), float(x.mean())),
        durations["scored"].to_numpy(writable=True),
        _regimes(model, durations),
        covariates,
    )


def refuse_missing(model: Model, *, has_volume: bool) -> None:
    if model.covariates and not has_volume:
        raise Invalid(
            "no_volume",
            f"The model {model.name!r} needs the volume of each trade, and these ticks have none. "
            "Upload a file with a volume column, or choose a model without log_volume.",
        )


def refuse_unidentified(model: Model, structure: Structure, data: Observations) -> None:
    for name, values in zip(model.covariates, data.covariates.T, strict=True):
        if lacking := int((~np.isfinite(values)).sum()):
            raise Invalid(
                "no_volume",
                f"The model {model.name!r} needs {name}, which {lacking:,} of the "
                f"{len(values):,} durations lack. Narrow the window to the days that have it.",
            )
        if not np.ptp(values):
            raise Invalid(
                "constant_covariate",
                f"The model {model.name!r} needs {name} to vary, and it never does.",
            )
    counts = np.bincount(data.regime[data.scored], minlength=len(structure.regimes))
    if counts.min() < _SMALLEST_REGIME:
        raise Invalid(
            "tiny_regime",
            f"The regime {structure.regimes[counts.argmin()]!r} of the model {model.name!r} has "
            f"{counts.min()} durations, and needs at least {_SMALLEST_REGIME}. "
            "Add days, or change the threshold.",
        )


def _regimes(model: Model, durations: pl.DataFrame) -> Integers:
    if model.threshold is None:
        return np.zeros(durations.height, dtype=np.int64)
    return (durations["price_change"].to_numpy() <= 0).astype(np.int64)
