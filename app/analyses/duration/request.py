"""The request for a duration study."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, WrapValidator, model_validator

from app.analyses.duration.models import ModelChoice
from app.analyses.requests import Request, Window, refuse_repeats
from app.analyses.schema import Name, Number, Schema, example
from app.market.events import parse_step
from app.market.hours import parse_sessions


def _check_sessions(given: Any, _handler: Any) -> Any:
    """Checked by hand: pydantic would report one mistake once for each side of the union."""
    if given in ("day", "night", "all"):
        return given
    if not isinstance(given, list) or not all(isinstance(text, str) for text in given):
        raise ValueError('give "day", "night", "all", or a list such as ["09:00-11:30"]')
    return [session.label for session in parse_sessions(given)]


def _check_resolution(text: str) -> str:
    parse_step(text)
    return text


Sessions = Annotated[Literal["day", "night", "all"] | list[str], WrapValidator(_check_sessions)]


class Events(Schema):
    """What ends a duration."""

    model_config = example({"type": "trade"})

    type: Literal["trade"] = "trade"


class Sample(Window):
    """Which ticks to use, and how they become durations."""

    model_config = example({"from": "2016-07-04", "to": "2016-07-08", "sessions": "day"})

    sessions: Sessions | None = None
    """`day`, `night`, `all`, or closed intervals on the exchange's clock."""
    warmup_seconds: Number | None = Field(None, ge=0, le=86_400)
    """Durations that end this soon after the open are not scored. Default: 60 on TOCOM, else 0."""
    resolution: Annotated[str, AfterValidator(_check_resolution)] = "1s"
    """Trades within one such step merge into one event: `1s`, `100ms`, `1ms`, …"""
    price: Literal["last", "vwap"] = "last"
    """The price of an event that merged several trades."""
    events: Events = Events()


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
