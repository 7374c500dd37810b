"""From the selected ticks to durations."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

import polars as pl

from app.analyses.duration.request import Sample
from app.analyses.selection import Selection
from app.errors import Invalid
from app.market.calendar import Calendar
from app.market.durations import cut_out, durations_between, place_in_sessions
from app.market.events import SECOND, merge_events, parse_step
from app.market.inferred_hours import shortest_recurring_pause
from app.store.instants import to_nanoseconds

FEWEST_DURATIONS = 100
_TOCOM_WARMUP = 60.0  # Sunada scores from 9:01:01


@dataclass(frozen=True)
class Durations:
    sample: Sample  # with every default filled in
    events: pl.DataFrame
    frame: pl.DataFrame


def prepare(selection: Selection, asked: Sample) -> Durations:
    sample = _resolved(asked, selection)
    _refuse_unusable_ticks(selection.ticks, sample)
    events = events_of(selection.ticks, sample, selection.calendar)
    if events.is_empty():
        instrument = selection.instrument
        raise Invalid(
            "empty_sessions",
            f"No tick of {instrument.id!r} falls inside the sessions {sample.sessions}, which are "
            f"read on its clock ({instrument.timezone}). Its first tick is at "
            f"{instrument.first:%H:%M:%S}. Change sample.sessions.",
        )
    frame = durations_between(events, sample.warmup_seconds or 0.0)
    if selection.inferred and sample.max_duration is None:
        clock, seconds = (frame[name].cast(pl.Int64).to_numpy() for name in ("clock", "seconds"))
        if pause := shortest_recurring_pause(clock, seconds):
            return prepare(selection, asked.model_copy(update={"max_duration": pause - 1.0}))
    refuse_unfit(frame)
    return Durations(sample, events, frame)


def events_of(ticks: pl.DataFrame, sample: Sample, calendar: Calendar) -> pl.DataFrame:
    events = merge_events(ticks, parse_step(sample.resolution), sample.price)
    halts = [(to_nanoseconds(start), to_nanoseconds(end)) for start, end in sample.exclude]
    return cut_out(place_in_sessions(events, calendar), halts, sample.max_duration)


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


def _resolved(sample: Sample, selection: Selection) -> Sample:
    warmup = sample.warmup_seconds
    if warmup is None:
        warmup = _TOCOM_WARMUP if selection.calendar.tocom else 0.0
    zone = ZoneInfo(selection.calendar.timezone)
    exclude = [
        tuple(at.replace(tzinfo=at.tzinfo or zone) for at in pair) for pair in sample.exclude
    ]
    settled = {"warmup_seconds": warmup, "exclude": exclude}
    return sample.model_copy(update=selection.resolved | settled)


def _refuse_unusable_ticks(ticks: pl.DataFrame, sample: Sample) -> None:
    if sample.price == "vwap" and ticks["volume"].has_nulls():
        raise Invalid("no_volume", 'Not every tick has a volume, so there is no "vwap" price.')
    if ticks.height > 10 and (ticks["time"].to_physical() % (60 * SECOND) == 0).all():
        raise Invalid(
            "whole_minute_stamps",
            "Every stamp is a whole minute, which cannot give the time between trades. Upload "
            "ticks with seconds; a spreadsheet may have dropped them on saving.",
        )
