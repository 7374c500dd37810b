"""From events to the durations between them."""

import numpy as np
import polars as pl

from app.market.calendar import Calendar, midnight_of
from app.market.events import SECOND


def place_in_sessions(events: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
    """The events inside a session, both ends included, with where they stand in it.

    Adds `session` (its label), `opened` (the stamp of its open), `clock` (seconds since the
    midnight before its open) and `stretch`, which is equal for events that a duration may join.
    """
    stamps = events["time"].to_physical().to_numpy()
    sittings = calendar.sittings(stamps)
    # The extra last entry is where an event before every open looks.
    opens = np.array([sitting.open for sitting in sittings], dtype=np.int64)
    closes = np.array([*(sitting.close for sitting in sittings), -(2**63)], dtype=np.int64)
    midnights = np.array([midnight_of(sitting.opened_on) for sitting in sittings], dtype=np.int64)
    place = np.searchsorted(opens, stamps, side="right") - 1
    inside = stamps <= closes[place]
    place = place[inside]
    labels = [sitting.session.label for sitting in sittings]
    return events.filter(inside).with_columns(
        session=pl.Series(labels, dtype=pl.Enum(sorted(set(labels)))).gather(place),
        opened=opens[place],
        clock=(calendar.wall_clock(stamps[inside]) - midnights[place]) / SECOND,
        stretch=place,
    )


def cut_out(
    events: pl.DataFrame, halts: list[tuple[int, int]], max_seconds: float | None
) -> pl.DataFrame:
    """Ends the stretch at each halt, and at each longer wait. Events on a halt's ends stay."""
    if not halts and max_seconds is None:
        return events
    stamps = events["time"].to_physical().to_numpy()
    kept, cut = np.ones(len(stamps), dtype=bool), np.zeros(len(stamps) + 1, dtype=bool)
    for start, end in halts:
        resumed = np.searchsorted(stamps, end)
        kept[np.searchsorted(stamps, start, side="right") : resumed] = False
        cut[resumed] = True
    if max_seconds is not None:
        cut[1:-1] |= np.diff(stamps) > max_seconds * SECOND
    return events.with_columns(stretch=pl.col("stretch") + cut[:-1].cumsum()).filter(kept)


def durations_between(events: pl.DataFrame, warmup_seconds: float) -> pl.DataFrame:
    """A row for each pair of successive events of one stretch, from `place_in_sessions`.

    `time`, `price` and `volume` are the closing event's, and are there to be shown. All that a
    model may use comes from the opening event or before: `clock`, `price_change`, `opening_*`.
    """
    stamp, stretch = pl.col("time").to_physical(), pl.col("stretch")
    follows = (stretch == stretch.shift()).fill_null(False)
    return (
        events.select(
            "time",
            "price",
            "volume",
            "session",
            "stretch",
            follows=follows,
            seconds=stamp.diff() / SECOND,
            scored=stamp - pl.col("opened") > round(warmup_seconds * SECOND),
            clock=pl.col("clock").shift(),
            price_change=pl.when(follows).then(pl.col("price").diff()).otherwise(0.0).shift(),
            opening_volume=pl.col("volume").shift(),
        )
        .filter("follows")
        .drop("follows")
    )
