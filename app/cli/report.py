"""A finished analysis as tables to read."""

from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from app.cli.terminal import printable

Document = dict[str, Any]

_ML_COLUMNS = {
    "estimate": ("Estimate", ".5g"),
    "std_error": ("Std. error", ".3g"),
    "robust_std_error": ("Robust s.e.", ".3g"),
    "p_value": ("p", ".3f"),
}
_POSTERIOR_COLUMNS = {
    "mean": ("Post. mean", ".5g"),
    "sd": ("SD", ".3g"),
    "q025": ("2.5 %", ".4g"),
    "q975": ("97.5 %", ".4g"),
    "autocorrelation": ("Autocorr.", ".2f"),
    "ess": ("ESS", ",.0f"),
}


def print_report(analysis: Document) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200  # in a file, nothing need be folded
    request, result = analysis["request"], analysis["result"]
    counts = result["sample"]
    console.print(
        _text(
            f"{request['instrument']}, {request['sample']['from']} to {request['sample']['to']}: "
            f"{counts['ticks']:,} ticks, {counts['durations']:,} durations, "
            f"{counts['scored']:,} scored",
            "bold",
        )
    )
    for fit in result["fits"]:
        _print_fit(console, fit)
    console.print()
    console.print(_text(f"Ranking by {result['criterion'].upper()}, best first", "bold"))
    console.print(_ranking(result))
    _print_warnings(console, result["warnings"])


def _print_fit(console: Console, fit: Document) -> None:
    console.print()
    console.print(_text(fit["name"] + ("" if fit["converged"] else " (did not converge)"), "bold"))
    console.print(_parameters(fit["parameters"], _ML_COLUMNS))
    if posterior := fit["posterior"]:
        console.print()
        console.print(_parameters(posterior["parameters"], _POSTERIOR_COLUMNS))
        console.print(f"Acceptance rate {posterior['acceptance_rate']:.2f}")
    _print_warnings(console, fit["warnings"])


def _parameters(parameters: list[Document], columns: dict[str, tuple[str, str]]) -> Table:
    table = _table("Parameter", *(heading for heading, _ in columns.values()))
    for each in parameters:
        name = f"{each['name']} ({each['regime']})" if each["regime"] else each["name"]
        table.add_row(
            _text(name), *(_number(each[key], spec) for key, (_, spec) in columns.items())
        )
    return table


def _ranking(result: Document) -> Table:
    criterion = result["criterion"]
    fits = {fit["name"]: fit for fit in result["fits"]}
    # The DIC, and the log-likelihood that goes with it, are the posterior's.
    scores = [(name, fits[name]["posterior"] or fits[name]) for name in result["ranking"]]
    table = _table("Model", "Log-likelihood", criterion.upper(), "Behind the best")
    for name, score in scores:
        behind = score[criterion] - scores[0][1][criterion]
        figures = (score["log_likelihood"], score[criterion], behind)
        table.add_row(_text(name), *(_number(figure, ",.2f") for figure in figures))
    return table


def _print_warnings(console: Console, warnings: list[str]) -> None:
    for warning in warnings:
        console.print(_text(f"Warning: {warning}", "yellow"))


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")  # never cut digits off
    return table


def _number(value: float | None, spec: str) -> str:
    return "-" if value is None else format(value, spec)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)
