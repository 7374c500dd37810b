"""From a request and the stored ticks to durations."""

from dataclasses import dataclass

import polars as pl
from sqlalchemy import Connection

from app.analyses.duration.request import Sample
from app.errors import Invalid
from app.market.calendar import Calendar
from app.market.durations import durations_between, place_in_sessions
from app.market.events import merge_events, parse_step
from app.market.hours import fixed_hours, tocom_hours
from app.store.instants import to_nanoseconds
from app.store.instruments import Instrument
from app.store.ticks import count_ticks, scan_ticks

FEWEST_DURATIONS = 100
_TOCOM_WARMUP = 60.0  # Sunada scores from 9:01:01


@dataclass(frozen=True)
class Selection:
    """Which ticks an analysis uses. `sample` has every default filled in."""

    instrument: Instrument
    sample: Sample
    calendar: Calendar
    start: int
    end: int


def select(connection: Connection, instrument: Instrument, sample: Sample) -> Selection:
    tocom = instrument.calendar == "tocom"
    sessions = sample.sessions or "day"
    if isinstance(sessions, list):
        eras = fixed_hours(sessions)
    elif tocom:
        eras = tocom_hours(sessions)
    else:
        raise Invalid(
            "unknown_hours",
            f"The trading hours of {instrument.id!r} are not known. "
            'Give sample.sessions, such as ["09:30-16:00"].',
        )
    calendar = Calendar(instrument.timezone, eras, tocom)
    first, last = (
        calendar.trading_day(to_nanoseconds(at)) for at in (instrument.first, instrument.last)
    )
    since, until = sample.from_ or first, sample.to or last
    start, end = calendar.span(since, until)
    if not count_ticks(connection, instrument.id, start, end):
        raise Invalid(
            "empty_window",
            f"{instrument.id!r} has no ticks from {sample.from_ or 'its start'} to "
            f"{sample.to or 'its end'}. Its trading days run from {first} to {last}.",
        )
    warmup = sample.warmup_seconds
    if warmup is None:
        warmup = _TOCOM_WARMUP if tocom else 0.0
    resolved = {"from_": since, "to": until, "sessions": sessions, "warmup_seconds": warmup}
    return Selection(instrument, sample.model_copy(update=resolved), calendar, start, end)


def read_selection(connection: Connection, selection: Selection) -> pl.DataFrame:
    blocks = scan_ticks(connection, selection.instrument.id, selection.start, selection.end)
    return pl.concat(blocks, rechunk=True)


def events_of(ticks: pl.DataFrame, sample: Sample, calendar: Calendar) -> pl.DataFrame:
    if sample.price == "vwap" and ticks["volume"].has_nulls():
        raise Invalid("no_volume", 'Not every tick has a volume, so there is no "vwap" price.')
    return place_in_sessions(
        merge_events(ticks, parse_step(sample.resolution), sample.price), calendar
    )


def durations_of(events: pl.DataFrame, selection: Selection) -> pl.DataFrame:
    sample, instrument = selection.sample, selection.instrument
    if events.is_empty():
        raise Invalid(
            "empty_sessions",
            f"No tick of {instrument.id!r} falls inside the sessions {sample.sessions}, which are "
            f"read on its clock ({instrument.timezone}). Its first tick is at "
            f"{instrument.first:%H:%M:%S}. Change sample.sessions.",
        )
    durations = durations_between(events, sample.warmup_seconds or 0.0)
    refuse_unfit(durations)
    return durations


def refuse_unfit(durations: pl.DataFrame) -> None:
    scored = durations.filter("scored")["seconds"]
    if len(scored) < FEWEST_DURATIONS:
        warming = durations.height - len(scored)
        raise Invalid(
            "too_few_durations",
            f"The sample has only {len(scored)} durations"
            + (f" after {warming} of warm-up" if warming else "")
            + f", and a fit needs at least {FEWEST_DURATIONS}. Add days, or widen the sessions.",
        )
    if (scored == scored[0]).all():
        raise Invalid(
            "constant_durations",
            f"All {len(scored):,} durations are the same ({scored[0]:g}), so there is nothing to "
            "model. These may be bars or snapshots and not trades; or, if the stamps have "
            "fractions of a second, choose a finer sample.resolution.",
        )
