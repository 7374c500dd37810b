"""From the tables that a study stores to the rows that are served."""

import polars as pl

from app.analyses.rows import SeriesRow
from app.market.events import SECOND
from app.market.hours import DAY


def series_rows(stored: pl.DataFrame) -> pl.DataFrame:
    expected = pl.col("psi").exp()
    rows = stored.with_columns(residual=pl.col("adjusted") / expected)
    # Under the interval likelihood the mean is not factor·Ψ, so the fit stores its own.
    if "expected_seconds" not in rows.columns:
        rows = rows.with_columns(expected_seconds=pl.col("factor") * expected)
    return rows.select(name for name in SeriesRow.model_fields if name in rows.columns)


def diurnal_rows(knots: pl.DataFrame) -> pl.DataFrame:
    clock = ((pl.col("clock") * 1e6).round().cast(pl.Int64) * 1000 % (DAY * SECOND)).cast(pl.Time)
    return knots.select(
        time_of_day=clock.dt.to_string("%H:%M:%S%.f"),
        seconds_since_midnight="clock",
        factor="factor",
        session="session",
        **{name: name for name in ("weekday", "day", "sequence") if name in knots.columns},
    )
