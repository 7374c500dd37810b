"""Packs tables into the containers that users send."""

import io
import zipfile
from datetime import datetime

import numpy as np
import polars as pl
import xlsxwriter


def zipped(members, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return out.getvalue()


def workbook(sheets):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        book.set_properties({"created": datetime(2024, 1, 1)})  # the same bytes on every run
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                if row:
                    sheet.write_row(at, 0, row)
    return out.getvalue()


def parquet(frame, **options):
    out = io.BytesIO()
    frame.write_parquet(out, **options)
    return out.getvalue()


def write_many_ticks(path, rows):
    """A CSV file with stamps in milliseconds, about 100,000 to a day."""
    rng = np.random.default_rng(0)
    milliseconds = 1_709_251_200_000 + rng.integers(0, 1728, rows).cumsum()
    pl.DataFrame(
        {
            "time": pl.Series(milliseconds).cast(pl.Datetime("ms")),
            "price": 10_000 + rng.integers(-1, 2, rows).cumsum() / 4,
            "volume": rng.geometric(0.1, rows),
        }
    ).write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S%.3f")
