"""Real ticks, through HTTP, against figures from R and from independent code."""

import json

import numpy as np
import polars as pl
import pytest


def analyse(service, path, name, request):
    sent = service.post("/v1/uploads", params={"instrument": name}, content=path.read_bytes())
    assert sent.status_code == 201, sent.text
    accepted = service.post("/v1/analyses", json={"instrument": name} | request)
    assert accepted.status_code == 202, accepted.text
    while True:
        analysis = service.get(accepted.headers["Location"], params={"wait": 30}).json()
        if analysis["status"] not in ("queued", "running"):
            assert analysis["status"] == "succeeded", analysis["error"]
            return analysis


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference/equity_study.json").read_text())


@pytest.fixture(scope="module")
def equity(service, shared, reference):
    return analyse(service, shared / "data" / reference["data"], "equity", reference["request"])


def test_the_equity_sample(equity, reference):
    found = {name: equity["result"]["sample"][name] for name in reference["sample"]}
    assert found == pytest.approx(reference["sample"], abs=1e-6, rel=0)


def test_the_equity_curve_is_that_of_r(equity, service, shared):
    rows = service.get(f"/v1/analyses/{equity['id']}/diurnal", params={"limit": 100_000}).json()
    ours, theirs = pl.DataFrame(rows), pl.read_csv(shared / "reference/equity_supsmu.csv")
    found = np.interp(
        theirs["seconds_since_midnight"], ours["seconds_since_midnight"], ours["factor"]
    )
    np.testing.assert_allclose(found, theirs["factor"], rtol=0, atol=1e-6)


def test_the_equity_fits(equity, reference):
    result = equity["result"]
    assert [fit["name"] for fit in result["fits"]] == list(reference["fits"])
    for fit, expected in zip(result["fits"], reference["fits"].values(), strict=True):
        assert fit["converged"]
        assert fit["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=0.01)
        assert fit["posterior"]["dic"] == pytest.approx(expected["dic"], abs=1)
        assert fit["posterior"]["p_d"] == pytest.approx(expected["p_d"], abs=0.5)
        rows = zip(
            fit["parameters"], fit["posterior"]["parameters"], expected["parameters"], strict=True
        )
        for ml, bayes, row in rows:
            assert (ml["name"], ml["regime"]) == (row["name"], row["regime"])
            assert ml["estimate"] == pytest.approx(row["estimate"], abs=0.05 * row["std_error"])
            assert ml["std_error"] == pytest.approx(row["std_error"], rel=0.03)
            sd = row["posterior_sd"]
            assert bayes["mean"] == pytest.approx(row["posterior_mean"], abs=0.25 * sd)
            assert bayes["sd"] == pytest.approx(sd, rel=0.15)
    assert result["ranking"][:3] == ["acd", "log_acd_volume", "threshold_log_acd_volume"]


def test_all_five_presets_converge_on_ibm(service, shared):
    request = {"sample": {"sessions": ["09:30-16:00"]}}
    result = analyse(service, shared / "data/ibm_trades_1990.csv", "ibm", request)["result"]
    assert [fit["converged"] for fit in result["fits"]] == [True] * 5
