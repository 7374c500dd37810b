"""Stage 4: which column is which. Each known layout is a description, tried in order."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from app.errors import Invalid
from app.ingest.table import Table


@dataclass(frozen=True)
class Layout:
    name: str
    headers: Mapping[str, str]  # each role's names, best first, as `_plain` spells them
    required: frozenset[str]
    # The orders in which it comes without a header, and what cells tell it from other files.
    orders: tuple[tuple[str, ...], ...] = ()
    shapes: Mapping[str, str] = field(default_factory=dict)
    timezone: str | None = None
    calendar: Literal["tocom"] | None = None


@dataclass(frozen=True)
class Columns:
    layout: Layout
    positions: Mapping[str, int]
    width: int
    unused: tuple[str, ...] = ()


_USUAL_HEADERS = {
    "date": "date tradedate 日付 取引日 約定日 年月日 取引年月日",
    "time": "time timestamp datetime tradetime 時刻 時間 約定時刻 約定時間",
    "price": "price tradeprice 約定値段 約定価格 約定値 値段 価格",
    "volume": "volume tradevolume size quantity qty 出来高 取引高 約定数量 約定枚数 数量 枚数",
}
_TOCOM_ORDER = ("date", "type", "product", "month", "strike", "time", "price", "volume")

TOCOM = Layout(
    name="tocom",
    headers={
        **_USUAL_HEADERS,
        "type": "tradetype type 取引種別 取引区分 取引種別コード",
        "product": "product productcode commodity commoditycode 商品 商品コード",
        "month": "contractmonth month 限月",
        "strike": "strike strikeprice 権利行使価格 行使価格",
    },
    required=frozenset(_TOCOM_ORDER) - {"strike"},
    orders=(_TOCOM_ORDER, tuple(role for role in _TOCOM_ORDER if role != "strike")),
    shapes={
        "date": r"\d{8}|\d{4}[-/]\d\d?[-/]\d\d?",
        "type": r"0?[123]|[12][12]",
        "product": r"\d{1,4}",
        "month": r"\d{4}[-/]?\d\d|0*",
    },
    timezone="Asia/Tokyo",
    calendar="tocom",
)
PLAIN = Layout(
    name="plain",
    headers={
        **_USUAL_HEADERS,
        "bid": "bid bidprice",
        "ask": "ask askprice offer",
        "symbol": "symbol ticker instrument contract sym 銘柄 銘柄コード",
    },
    required=frozenset({"time", "price"}),
)
LAYOUTS = (TOCOM, PLAIN)


def name_columns(table: Table) -> Columns:
    for layout in LAYOUTS:
        if columns := _by_header(layout, table) or _by_position(layout, table):
            return columns
    if table.header is None:
        raise Invalid(
            "unknown_layout",
            f"The file has no header and is not a table of TOCOM ticks. Its first row is "
            f"{table.separator.join(table.sample[0])!r:.120}. Add a header: time,price,volume.",
        )
    missing = sorted(PLAIN.required - _named(PLAIN, table.header).keys(), reverse=True)
    raise Invalid(
        "unknown_layout",
        f"The file is not a table of ticks: it has no {' and no '.join(missing)} column in its "
        f"header, {table.header_text!r:.200}. Name the columns time,price,volume.",
    )


def _by_header(layout: Layout, table: Table) -> Columns | None:
    header = list(table.header or ())
    while header and not header[-1]:
        header.pop()
    positions = _named(layout, header)
    if not layout.required <= positions.keys():
        return None
    names = [_plain(cell) for cell in header]
    for position in positions.values():
        if names.count(names[position]) > 1:
            detail = f"Two columns are named {header[position]!r:.60}. Rename or remove one."
            raise Invalid("ambiguous_columns", detail)
    unused = tuple(name for at, name in enumerate(header) if at not in positions.values())
    if "month" not in positions and (month := _named(TOCOM, header).get("month")) is not None:
        raise Invalid(
            "unknown_layout",
            f"The column {header[month]!r} suggests several contracts, but the others are not "
            f"TOCOM's ({', '.join(_TOCOM_ORDER)}). Name the contracts in a `symbol` column, or "
            "remove that column if there is only one.",
        )
    # An unnamed strike column must not merge options: leave such a file to `_by_position`.
    if unused and len(header) in map(len, layout.orders) and _by_position(layout, table):
        return None
    return Columns(layout, positions, len(header), unused)


def _by_position(layout: Layout, table: Table) -> Columns | None:
    """The order that most sampled rows fit, if half of them do and the header does not object."""
    named = _named(layout, table.header or [])
    for order in layout.orders:
        positions = {role: at for at, role in enumerate(order)}
        fitting = sum(
            len(order) in (len(row), len(row) - (row[-1] == ""))
            and bool(row[len(order) - 1])
            and all(re.fullmatch(shape, row[positions[at]]) for at, shape in layout.shapes.items())
            for row in table.sample
        )
        if 2 * fitting >= len(table.sample) and named.items() <= positions.items():
            return Columns(layout, positions, len(order))
    return None


def _named(layout: Layout, header: list[str]) -> dict[str, int]:
    names = [_plain(cell) for cell in header]
    positions = {}
    for role, spellings in layout.headers.items():
        if found := [names.index(name) for name in spellings.split() if name in names]:
            positions[role] = found[0]
    return positions


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())
