"""The one way in to every kind of analysis."""

from typing import Any

import polars as pl
from sqlalchemy import Connection

from app.analyses.duration import forecast, study
from app.analyses.duration.request import DurationRequest
from app.analyses.duration.result import DurationResult
from app.analyses.outcome import Outcome as OutcomeOf
from app.analyses.outcome import Progress
from app.analyses.tables import Load, read_table
from app.store.database import Database

__all__ = [
    "AnalysisRequest",
    "AnalysisResult",
    "Outcome",
    "Progress",
    "check_request",
    "forecast_rows",
    "parse_request",
    "parse_result",
    "read_table",
    "run_analysis",
    "warm_up",
]

AnalysisRequest = DurationRequest
AnalysisResult = DurationResult
Outcome = OutcomeOf[AnalysisRequest, AnalysisResult]


def parse_request(document: dict[str, Any]) -> AnalysisRequest:
    return DurationRequest.model_validate(document)


def parse_result(document: dict[str, Any]) -> AnalysisResult:
    return DurationResult.model_validate(document)


def check_request(connection: Connection, request: AnalysisRequest) -> int:
    """Raise now whatever can be known to fail without doing the work. Gives the sample's size."""
    return study.check(connection, request)


def run_analysis(database: Database, request: AnalysisRequest, progress: Progress) -> Outcome:
    return study.run(database, request, progress)


def forecast_rows(
    request: AnalysisRequest,
    result: AnalysisResult,
    state: dict[str, Any],
    load: Load,
    model: str | None,
    steps: int,
) -> pl.DataFrame:
    """From what the analysis stored alone: its ticks may be gone."""
    return forecast.forecast_rows(request, result, state, load, model, steps)


def warm_up() -> None:
    """Load, or compile, what the default study needs."""
    study.warm_up()
