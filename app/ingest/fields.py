"""Splits lines into fields. It goes line by line, so a stray quote spoils one row only."""

import re

import polars as pl

SPACES = " "  # as a separator: any run of them

_CLOCK = r"\d{1,2}:\d\d[\d:.,]*(?: ?[AaPp][Mm]\b)?(?:Z| ?[+-]\d\d:?\d\d\b| (?:UTC|GMT|JST)\b)?"
_DATE = r"(?:\d{1,4}[-/.年]\w{1,3}[-/.月]\d{1,4}日?|\d{8})"
_WORD = r'(?:"[^"]*"|\S)'
_FOLDED = {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_FOLDED |= {"\u3000": " ", "\u2212": "-"}


def split(lines: pl.Series, separator: str, *, whole_stamps: bool = False) -> pl.Series:
    """Lists of fields. With `whole_stamps`, the space between a date and a time parts nothing."""
    quoted = lines.str.contains('"', literal=True).any()
    field = pl.element()
    if separator == SPACES:
        date = rf"(?:{_DATE}(?:\s+|T))?" if whole_stamps else f"(?:{_DATE}T)?"
        fields = lines.str.extract_all(f"{date}{_CLOCK}{_WORD}*|{_WORD}+")
    elif not quoted or _quotes_hide_nothing(lines, separator):
        fields = lines.str.split(separator)
    else:
        mark = re.escape(separator) if separator == "|" else separator
        pattern = f'(?: *=?"(?:[^"]|"")*")?[^{mark}]*{mark}'
        fields = (lines + separator).str.extract_all(pattern)
        field = field.str.strip_suffix(separator)
    return fields.list.eval(_unquoted(field)) if quoted else fields


def _quotes_hide_nothing(lines: pl.Series, separator: str) -> bool:
    field = f'(?:=?"[^"{separator}]*"|[^"{separator}]*)'
    return bool(lines.str.contains(f"^{field}(?:[{separator}]{field})*$").all())


def _unquoted(field: pl.Expr) -> pl.Expr:
    """Excel keeps leading zeros in ="090510", which a CSV writer may quote once more."""
    for _ in range(2):
        field = field.str.strip_chars(" ")
        opens = field.str.starts_with('"') | field.str.starts_with('="')
        inside = field.str.strip_prefix("=").str.strip_prefix('"').str.strip_suffix('"')
        field = pl.when(opens & field.str.ends_with('"')).then(inside).otherwise(field)
        field = field.str.replace_all('""', '"', literal=True)
    return field


def fold(cells: pl.Expr) -> pl.Expr:
    """Full-width digits, letters and signs become ASCII."""
    return cells.str.replace_many(list(_FOLDED), list(_FOLDED.values()))


def rows_of(lines: list[str], separator: str, *, whole_stamps: bool = False) -> list[list[str]]:
    texts = pl.Series(lines, dtype=pl.String)
    if separator == SPACES:
        texts = pl.select(fold(pl.lit(texts))).to_series()
    fields = split(texts, separator, whole_stamps=whole_stamps)
    rows: list[list[str]] = fields.list.eval(fold(pl.element()).str.strip_chars()).to_list()
    return rows
