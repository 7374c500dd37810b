"""Accounts for every row of a file: kept, or skipped for a reason."""

from dataclasses import dataclass, field

import polars as pl

from app.errors import Invalid
from app.ingest.values import EXPLANATIONS, HARMLESS

LINES_LISTED = 20


@dataclass
class Skipped:
    reason: str
    first_text: str
    count: int = 0
    lines: list[int] = field(default_factory=list)  # the first few

    def __str__(self) -> str:
        why = EXPLANATIONS.get(self.reason, self.reason.replace("_", " "))
        return f"line {self.lines[0]}, {self.first_text!r:.120}: {why}"


class Ledger:
    def __init__(self) -> None:
        self.rows_read = 0
        self._skipped: dict[str, Skipped] = {}

    @property
    def skipped(self) -> list[Skipped]:
        return list(self._skipped.values())

    def sift(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Counts the rows, and returns those without a `fault`."""
        self.rows_read += rows.height
        faulty = rows.select("line", "text", "fault").drop_nulls("fault")
        for (reason,), group in faulty.group_by("fault", maintain_order=True):
            entry = self._skipped.setdefault(reason, Skipped(reason, group["text"][0]))
            entry.count += group.height
            entry.lines += group["line"].head(LINES_LISTED - len(entry.lines)).to_list()
        return rows.drop("line", "text").filter(pl.col("fault").is_null()).drop("fault")

    def refuse_unreadable_rows(self, *, tolerated: bool) -> None:
        """Even where they are tolerated, a file with no other rows is refused."""
        unreadable = [entry for entry in self.skipped if entry.reason not in HARMLESS]
        none_kept = self.rows_read == sum(entry.count for entry in self.skipped)
        if unreadable and (none_kept or not tolerated):
            count = sum(entry.count for entry in unreadable)
            way_out = "" if none_kept else ", or leave such rows out with on_error=skip"
            raise Invalid(
                "unreadable_rows",
                f"{count:,} of {self.rows_read:,} rows cannot be read, so nothing was stored. "
                f"See {'; '.join(map(str, unreadable[:3]))}. Correct the file{way_out}.",
                count=count,
                lines=sorted(line for entry in unreadable for line in entry.lines)[:LINES_LISTED],
            )
        if none_kept:
            raise Invalid(
                "no_trades",
                "The file has no trade: no row has a volume above zero. If the source does not "
                "know volumes, remove that column.",
            )
