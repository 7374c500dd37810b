"""The request for a duration study."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from app.analyses.duration.models import ModelChoice
from app.analyses.requests import Request, TickWindow, refuse_repeats
from app.analyses.schema import Name, Number, Schema, example
from app.market.events import parse_step


def _check_resolution(text: str) -> str:
    parse_step(text)
    return text


def _check_halt(pair: tuple[datetime, datetime]) -> tuple[datetime, datetime]:
    start, end = pair
    if (start.tzinfo is None) != (end.tzinfo is None):
        raise ValueError("give both times an offset, or neither")
    if start >= end or not 1700 < start.year <= end.year < 2200:
        raise ValueError("give the start of the halt, then its end")
    return pair


def _written_as_time(value: Any) -> Any:
    if not isinstance(value, datetime) and not re.match(r"\d{4}-\d\d-\d\d[T ]\d", str(value)):
        raise ValueError("write a date and a time, such as 1990-11-23T09:59:15")
    return value


Moment = Annotated[datetime, BeforeValidator(_written_as_time)]


class Events(Schema):
    """What ends a duration."""

    model_config = example({"type": "trade"})

    type: Literal["trade"] = "trade"


class Sample(TickWindow):
    """Which ticks to use, and how they become durations."""

    model_config = example({"from": "2016-07-04", "to": "2016-07-08", "sessions": "day"})

    warmup_seconds: Number | None = Field(None, ge=0, le=86_400)
    """Durations that end this soon after the open are not scored. Default: 60 on TOCOM, else 0."""
    resolution: Annotated[str, AfterValidator(_check_resolution)] = "1s"
    """Trades within one such step merge into one event: `1s`, `100ms`, `1ms`, …"""
    price: Literal["last", "vwap"] = "last"
    """The price of an event that merged several trades."""
    events: Events = Events()
    exclude: list[Annotated[tuple[Moment, Moment], AfterValidator(_check_halt)]] = Field(
        default=[], max_length=1000
    )
    """Halts to cut out, each as its start and end. Without an offset, on the exchange's clock."""
    max_duration: Number | None = Field(None, gt=0, le=1e8)
    """A longer wait between trades, in seconds, is cut out as a halt."""


class Diurnal(Schema):
    """How the time-of-day pattern is removed."""

    model_config = example({"method": "supersmoother", "by": "time_of_day"})

    method: Literal["supersmoother"] = "supersmoother"
    by: Literal["time_of_day"] = "time_of_day"


class DurationRequest(Request):
    """Fit models of the time between trades."""

    model_config = example({"instrument": "gold-201706"})

    kind: Literal["duration"] = "duration"
    instrument: Name
    """An instrument, or a product such as `gold` for its most traded contract in the window."""
    sample: Sample = Sample()
    diurnal: Diurnal = Diurnal()
    models: list[ModelChoice] | None = Field(None, min_length=1)
    """Presets by name, or composed models. Default: Sunada's study of five."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        refuse_repeats(
            (model.name for model in self.models or ()),
            "two models are named {name!r}: give each its own `name`",
        )
        return self
