"""The rows behind the routes of a finished analysis."""

from collections.abc import Callable
from typing import Literal

import polars as pl

from app.analyses.duration.result import DurationFit, DurationResult
from app.analyses.duration.tables import diurnal_rows, series_rows
from app.analyses.results import PosteriorParameter
from app.errors import Conflict, Invalid, NotFound

TableName = Literal["parameters", "diurnal", "series", "draws"]
Load = Callable[[str], pl.DataFrame]

_POSTERIOR_FIELDS = ("mean", "sd", "q025", "q975", "autocorrelation", "ess")


def read_table(
    what: TableName, model: str | None, result: DurationResult, load: Load
) -> pl.DataFrame:
    """Without `model`, `parameters` covers every fit and the others take the best."""
    if what == "parameters":
        return _parameters(result.fits if model is None else [_named(result, model)])
    if what == "diurnal":
        if model is not None:
            _named(result, model)
        return diurnal_rows(load("diurnal"))
    fit = choose_fit(result, model)
    position = result.fits.index(fit)
    if what == "series":
        return series_rows(load("series").hstack(load(f"series/{position}")))
    if fit.posterior is None:
        reason = "it did not converge" if result.criterion == "dic" else 'ask for "method": "bayes"'
        raise Invalid("no_draws", f"The model {fit.name!r} has no posterior draws: {reason}.")
    return load(f"draws/{position}")


def choose_fit(result: DurationResult, model: str | None) -> DurationFit:
    if model is None and not result.ranking:
        raise Conflict("no_best_model", "No model converged. Name one with `model` to see it.")
    fit = _named(result, result.ranking[0] if model is None else model)
    if fit.log_likelihood is None:
        raise Conflict("no_estimate", f"No estimate was found for {fit.name!r}.")
    return fit


def _named(result: DurationResult, model: str) -> DurationFit:
    for fit in result.fits:
        if fit.name == model:
            return fit
    names = ", ".join(fit.name for fit in result.fits)
    raise NotFound("unknown_model", f"This analysis has no model {model!r}. It has {names}.")


def _parameters(fits: list[DurationFit]) -> pl.DataFrame:
    rows = []
    for fit in fits:
        sampled: list[PosteriorParameter] = fit.posterior.parameters if fit.posterior else []
        summaries = {(summary.name, summary.regime): summary for summary in sampled}
        for parameter in fit.parameters:
            summary = summaries.get((parameter.name, parameter.regime))
            posterior = {field: getattr(summary, field, None) for field in _POSTERIOR_FIELDS}
            rows.append({"model": fit.name} | parameter.model_dump() | posterior)
    return pl.DataFrame(rows, infer_schema_length=None)
