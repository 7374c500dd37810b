"""Stage 5: from cells to typed ticks. A row that is not kept gets its reason."""

import polars as pl

from app.ingest import tocom
from app.ingest.layouts import TOCOM, Columns
from app.ingest.stamps import Spelling, parse_stamps

REPEATED_HEADER, ZERO_VOLUME = "repeated_header", "zero_volume"
HARMLESS = (REPEATED_HEADER, ZERO_VOLUME)  # skipped and counted, never a cause to refuse a file

EXPLANATIONS = {
    "wrong_field_count": "it does not have the same number of fields as the table",
    "unreadable_time": "its date and time are not like 2016-07-04 09:05:10",
    "ambiguous_time": "a daylight-saving change skips or repeats its time, so it needs an offset",
    "unreadable_price": "its price is not a number",
    "unreadable_volume": "its volume is not a number of zero or more",
    "unreadable_bid": "its bid is not a number",
    "unreadable_ask": "its ask is not a number",
    "unreadable_symbol": "its symbol is empty",
    "unreadable_type": "its trade type is none of TOCOM's codes",
    "unreadable_product": "its product is not a code",
    "unreadable_month": "its contract month is not like 201706",
    "unreadable_strike": "its strike is not a number",
}
_NO_VALUE = ["", "NA", "N/A", "NaN", "nan", "null", "NULL"]
_LARGEST = 1e100  # so that no sum of volumes overflows


def key_parts(columns: Columns) -> dict[str, pl.Expr]:
    """The columns that tell a file's instruments apart. Null where one is unreadable."""
    if columns.layout is TOCOM:
        return tocom.contract_parts("strike" in columns.positions)
    if "symbol" in columns.positions:
        return {"symbol": pl.when(pl.col("symbol") != "").then(pl.col("symbol"))}
    return {}


def parse_values(
    cells: pl.DataFrame, columns: Columns, spelling: Spelling, timezone: str
) -> pl.DataFrame:
    """The same rows with typed values, `wall`, and a `fault` that is null where all is well."""
    keys = key_parts(columns)
    optional = ["volume", *(["bid", "ask"] if {"bid", "ask"} & set(cells.columns) else [])]
    absent = {role: pl.lit("") for role in optional if role not in cells.columns}
    numbers = {role: _number(role) for role in ["price", *optional]}

    faults = {
        REPEATED_HEADER: pl.col("is_header"),
        "wrong_field_count": pl.col("ragged"),
        "unreadable_time": pl.col("wall").is_null(),
        "ambiguous_time": pl.col("stamp").is_null(),
        **{f"unreadable_{role}": part.is_null() for role, part in keys.items()},
    }
    for role, number in numbers.items():
        may_be_empty = role not in columns.layout.required
        empty = pl.col(role).is_in(_NO_VALUE) & may_be_empty
        faults[f"unreadable_{role}"] = number.is_null() & ~empty
    faults["unreadable_volume"] |= numbers["volume"] < 0
    faults[ZERO_VOLUME] = numbers["volume"] == 0
    reasons = pl.Enum(list(faults))

    return (
        cells.hstack(parse_stamps(cells, spelling, timezone))
        .lazy()
        .with_columns(**absent)
        .select(
            "line",
            "text",
            "wall",
            time="stamp",
            **numbers,
            **keys,
            fault=pl.coalesce(
                pl.when(found).then(pl.lit(reason, reasons)) for reason, found in faults.items()
            ),
        )
        .collect()
    )


def _number(role: str) -> pl.Expr:
    number = pl.col(role).cast(pl.Float64, strict=False)
    return pl.when(number.abs() < _LARGEST).then(number)
