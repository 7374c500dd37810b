"""What a user may say about a file."""

from functools import cache
from typing import Annotated, Literal
from zoneinfo import available_timezones

import polars as pl
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

MAX_NAME_LENGTH = 100


def _check_name(name: str) -> str:
    if not name.strip(". ") or name != name.strip() or "/" in name or not name.isprintable():
        raise ValueError(
            "A name goes into URLs, so it must be printable, more than dots, without a slash, "
            "and without spaces at its ends"
        )
    return name


@cache
def _zones() -> dict[str, str]:
    return {name.casefold(): name for name in available_timezones() - {"localtime", "Factory"}}


def _check_timezone(name: str) -> str:
    try:
        zone = _zones()[name.casefold()]
        pl.Series([0]).cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(zone)
    except (KeyError, pl.exceptions.PolarsError):
        raise ValueError(
            f"{name!r:.60} is not a time zone. Give an IANA name such as Asia/Tokyo"
        ) from None
    return zone


class UploadOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    instrument: Annotated[str, AfterValidator(_check_name)] | None = Field(
        None,
        max_length=MAX_NAME_LENGTH,
        description="The name of the file's one instrument, or the product name of its several "
        "contracts. Default: from the file's rows, or else from its name.",
    )
    filename: str | None = Field(None, max_length=1000, description="The name of a raw body.")
    timezone: Annotated[str, AfterValidator(_check_timezone)] | None = Field(
        None,
        description="The IANA zone of stamps that carry none, and the instrument's clock. Default: "
        "the stored instrument's; Asia/Tokyo for TOCOM; the file's own offset; else UTC.",
    )
    on_overlap: Literal["reject", "replace", "append"] = Field(
        "reject", description="What to do where stored ticks lie in the file's span of time."
    )
    on_error: Literal["reject", "skip"] = Field(
        "reject", description="What to do about rows that cannot be read."
    )
    dry_run: bool = Field(False, description="Report without storing.")
    simulated: bool = Field(False, description="Mark the ticks as simulated wherever they show.")
