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
    result = analysis["result"]
    console.print(_text(_heading(analysis["request"], result["sample"]), "bold"))
    for fit in result["fits"]:
        _print_fit(console, fit)
    sections = {
        "Diagnostics: p-values, where a small one speaks against the model": _tests(result),
        "Diagnostics: memory and distribution": _measures(result),
        "Likelihood-ratio tests": _ratio_tests(result),
        "On the held-out days, with errors in seconds": _holdout(result),
    }
    for title, table in sections.items():
        if table.row_count:
            _print_section(console, title, table)
    _print_section(
        console, f"Ranking by {result['criterion'].upper()}, best first", _ranking(result)
    )
    _print_warnings(console, result["warnings"])


def _heading(request: Document, counts: Document) -> str:
    durations = f"{counts['durations']:,} durations, {counts['scored']:,} scored"
    if not request.get("instrument"):
        return f"Given values: {durations}"
    window = f"{request['sample']['from']} to {request['sample']['to']}"
    return f"{request['instrument']}, {window}: {counts['ticks']:,} ticks, {durations}"


def _print_section(console: Console, title: str, table: Table) -> None:
    console.print()
    console.print(_text(title, "bold"))
    console.print(table)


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


def _tests(result: Document) -> Table:
    table = _table("Model", "Ljung-Box", "On squares", "Remaining ACD", "Dispersion")
    for name, found in _of_fits(result, "diagnostics"):
        box_tests = (found["ljung_box"][key] for key in ("residuals", "squared_residuals"))
        tests = (*box_tests, found["remaining_acd"], found["dispersion"])
        table.add_row(_text(name), *(_number(test and test["p_value"], ".3f") for test in tests))
    return table


def _measures(result: Document) -> Table:
    fits = _of_fits(result, "diagnostics")
    stepped = any(found["one_step_share"] for _, found in fits)
    shares = {"observed": "One step", "predicted": "Predicted"} if stepped else {}
    headings = ("Persistence", "Half-life", "Residual SD", "KS distance", *shares.values())
    table = _table("Model", *headings)
    for name, found in fits:
        table.add_row(
            _text(name),
            _number(found["persistence"], ".4f"),
            _number(found["half_life"], ",.1f"),
            _number(found["dispersion"]["sd"], ".3f"),
            _number(found["ks_distance"], ".4f"),
            *(_number((found["one_step_share"] or {}).get(key), ".3f") for key in shares),
        )
    return table


def _ratio_tests(result: Document) -> Table:
    table = _table("Model", "Within", "Statistic", "df", "p")
    for test in result["likelihood_ratio_tests"]:
        table.add_row(
            _text(test["restricted"]),
            _text(test["unrestricted"]),
            _number(test["statistic"], ",.2f"),
            _number(test["df"], "d"),
            _number(test["p_value"], ".3f"),
        )
    return table


def _holdout(result: Document) -> Table:
    table = _table("Model", "Log score", "MAE", "RMSE")
    for name, own in _of_fits(result, "holdout"):
        for label, scores in ((name, own), ("  diurnal curve alone", own["baseline"])):
            errors = (_number(scores[key], ".5g") for key in ("mae", "rmse"))
            table.add_row(_text(label), _number(scores["log_score"], ".4f"), *errors)
    return table


def _of_fits(result: Document, part: str) -> list[tuple[str, Document]]:
    return [(fit["name"], fit[part]) for fit in result["fits"] if fit[part]]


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
