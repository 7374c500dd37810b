"""Duration studies, as the registry of kinds sees them."""

from app.analyses.duration import forecast, study, tables
from app.analyses.duration.request import DurationRequest
from app.analyses.duration.result import DurationResult
from app.analyses.kind import Kind
from app.analyses.rows import ForecastRow, SeriesRow

DURATION = Kind(
    request=DurationRequest,
    result=DurationResult,
    check=study.check,
    run=study.run,
    series=tables.series_rows,
    series_row=SeriesRow,
    peaks="seconds",
    forecast=forecast.forecast_rows,
    forecast_row=ForecastRow,
    diurnal=tables.diurnal_rows,
)
