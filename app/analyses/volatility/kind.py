"""Volatility studies, as the registry of kinds sees them."""

from app.analyses.kind import Kind
from app.analyses.volatility import study, tables
from app.analyses.volatility.forecast import VolatilityForecastRow
from app.analyses.volatility.request import VolatilityRequest
from app.analyses.volatility.result import VolatilityResult

VOLATILITY = Kind(
    request=VolatilityRequest,
    result=VolatilityResult,
    check=study.check,
    run=study.run,
    series=tables.series_rows,
    series_row=tables.VolatilitySeriesRow,
    peaks="return",
    forecast=tables.forecast_rows,
    forecast_row=VolatilityForecastRow,
)
