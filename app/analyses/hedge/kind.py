"""Hedge studies, as the registry of kinds sees them."""

from app.analyses.hedge import study, tables
from app.analyses.hedge.request import HedgeRequest
from app.analyses.hedge.result import HedgeResult
from app.analyses.kind import Kind

HEDGE = Kind(
    request=HedgeRequest,
    result=HedgeResult,
    check=study.check,
    run=study.run,
    series=tables.series_rows,
    series_row=tables.HedgeSeriesRow,
    peaks="ratio",
)
