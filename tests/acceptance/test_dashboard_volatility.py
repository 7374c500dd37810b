"""A volatility study in Chromium, from the upload of daily prices to the charts."""

import re

import numpy as np
import polars as pl
from playwright.sync_api import expect

from tests.acceptance import browser

chromium, page = browser.chromium, browser.page


def clustered_prices(count=900):
    """Daily closes whose log returns follow a GARCH(1, 1)."""
    variance, returns = 1.0, []
    for z in np.random.default_rng(7).standard_normal(count):
        returns.append(variance**0.5 * z)
        variance = 0.05 + 0.12 * returns[-1] ** 2 + 0.83 * variance
    days = np.busday_offset("2020-01-06", np.arange(count))
    return pl.DataFrame({"Date": days, "Close": 100 * np.exp(np.cumsum(returns) / 100)})


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def test_daily_prices_go_from_upload_to_charts_and_stay_out_of_live(page, service):
    prices = clustered_prices()
    file = {"name": "swings.csv", "mimeType": "text/csv", "buffer": prices.write_csv().encode()}
    page.goto(str(service.base_url))
    page.locator("input[type=file]").set_input_files(file)
    page.get_by_role("button", name="Confirm upload").click()
    page.get_by_role("link", name="Fit models to them").click()

    expect(page.get_by_label("Interval")).to_have_value("1d")
    for box in page.get_by_role("checkbox").all()[1:]:
        box.uncheck()
    page.get_by_role("button", name="Build a model").click()
    built = page.get_by_role("group", name="Built model")
    built.get_by_label("Form").select_option("figarch")
    built.get_by_label("Name").fill("long")
    page.get_by_label("Break date").fill("2021-10-01")
    page.get_by_role("button", name="Run analysis").click()
    page.get_by_role("radio", name="long").check(timeout=120_000)

    path = f"/v1/analyses/{re.search(r'analyses/([^?]+)', page.url)[1]}"
    fits = service.get(path).json()["result"]["fits"]
    assert [fit["name"] for fit in fits] == ["garch_break_2021-10-01", "long"]
    for fit in fits:
        expect(card(page, "Ranking")).to_contain_text(f"{fit['aic']:,.1f}{fit['bic']:,.1f}")
    returns = 100 * np.diff(np.log(prices["Close"]))
    expect(card(page, "The returns")).to_contain_text(f"s.d.{returns.std(ddof=1):#.4g}")
    d = fits[1]["diagnostics"]["memory"]["d"]
    expect(card(page, "How long shocks last")).to_contain_text(f"d is {d:.3f}")
    ratio = fits[1]["break_test"]["statistic"]
    expect(card(page, "Break test")).to_contain_text(f"Likelihood ratio{ratio:.2f}df4")
    expect(card(page, "Tests")).to_contain_text("Engle-Ng, joint")
    risk = service.get(f"{path}/forecast?model=long&level=0.99").json()[0]["value_at_risk"]
    expect(card(page, "Forecast")).to_contain_text(f"Value at risk (99 %){risk:#.3g} %")
    for title in ("Returns and fitted volatility", "News impact curve", "QQ plot", "Forecast"):
        expect(card(page, title).locator("canvas")).to_be_visible()
    assert not re.search(r"\b(NaN|undefined|null|false)\b", page.locator("main").inner_text())

    days, status = prices["Date"], page.locator(".series-status")
    expect(status).to_have_text(f"All 899 returns, {days[1]} to {days[-1]}")
    page.locator(".series-charts").press("+")
    expect(status).to_have_text(f"All 225 returns, {days[338]} to {days[562]}")

    page.get_by_role("navigation", name="Views").get_by_role("link", name="Live").click()
    expect(page.get_by_role("heading", name="Live", exact=True)).to_be_visible()
    expect(page.get_by_text("swings")).to_have_count(0)
