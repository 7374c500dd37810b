"""The time-of-day pattern of durations: a curve for each session."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from app.econometrics.arrays import Floats
from app.econometrics.supersmoother import supersmooth


@dataclass(frozen=True)
class Curve:
    """`knots` has `session`, `clock` and `factor` (seconds), in order within each session."""

    knots: pl.DataFrame
    floored: int = 0  # knots at which the smooth was too low to divide by

    def factors(self, durations: pl.DataFrame) -> Floats:
        """Linear between knots, and level beyond the last."""
        factors = np.full(durations.height, np.nan)
        clock = durations["clock"].to_numpy()
        for (session,), knots in self.knots.group_by("session"):
            rows = (durations["session"] == session).to_numpy()
            factors[rows] = np.interp(clock[rows], knots["clock"], knots["factor"])
        return factors


def fit_curve(durations: pl.DataFrame) -> Curve:
    """Smooth the durations against the time of day at which each starts."""
    parts, floored = [], 0
    for (session,), part in durations.select("session", "clock", "seconds").group_by("session"):
        seconds = part["seconds"].to_numpy()
        clock, factor = supersmooth(part["clock"].to_numpy(), seconds)
        # A line through a steep stretch can dip to zero; no mean can lie under the least duration.
        low = factor <= 0
        floored += int(low.sum())
        factor[low] = seconds.min()
        parts.append(pl.DataFrame({"session": session, "clock": clock, "factor": factor}))
    return Curve(pl.concat(parts).sort("session", "clock"), floored)
