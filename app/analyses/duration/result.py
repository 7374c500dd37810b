"""The result of a duration study."""

from app.analyses.duration.models import Model
from app.analyses.results import Fit, Result
from app.analyses.schema import Schema, example


class SampleSummary(Schema):
    """What the ticks came to."""

    model_config = example(
        {
            "ticks": 96330,
            "events": 34777,
            "durations": 34767,
            "scored": 34767,
            "total_seconds": 302946.0,
            "price_rises": 7859,
            "mean_adjusted": 1.069,
        }
    )

    ticks: int
    """On the window's trading days, at all hours."""
    events: int
    """Merged trades inside the sessions."""
    durations: int
    scored: int
    """Durations in the likelihood: all but those of the warm-up."""
    total_seconds: float
    """The sum of all durations."""
    price_rises: int
    """Durations whose opening event raised the price."""
    mean_adjusted: float
    """The mean of duration ÷ diurnal factor."""


class Diagnostics(Schema):
    """Evidence on whether the model describes the data."""

    model_config = example({"persistence": 0.988})

    persistence: float | None
    """The share of a shock to the recursion that remains one duration later."""


class DurationFit(Fit):
    """One fitted duration model."""

    model: Model
    diagnostics: Diagnostics | None
    """Null where no estimate was found."""


class DurationResult(Result):
    """The fits, in the order asked for."""

    sample: SampleSummary
    fits: list[DurationFit]
