"""The standard GARCH accuracy benchmark, and Mitsui's gold table."""

import json

import numpy as np
import polars as pl
import pytest


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "reference/returns.json").read_text())


def by_name(fit, field="estimate"):
    return {each.name: getattr(each, field) for each in fit.parameters}


def test_the_dem_gbp_benchmark(lab, shared, reference):
    expected = reference["dem_gbp"]
    values = pl.read_csv(shared / "data/dem_gbp_returns.csv")["return"].to_list()
    garch, egarch = lab.run(
        kind="volatility", values=values, models=["garch", "egarch"]
    ).result.fits
    assert by_name(garch) == pytest.approx(expected["estimate"], rel=5e-5)
    for field in ("std_error", "robust_std_error"):
        assert by_name(garch, field) == pytest.approx(expected[field], rel=5e-4)
    assert by_name(egarch) == pytest.approx(expected["egarch_estimate_within_1_per_cent"], rel=0.01)


def test_mitsuis_gold(lab, shared, reference):
    gold = reference["gold"]
    lab.upload_file(shared / "data" / gold["data"], instrument="gold")
    request = {"kind": "volatility", "instrument": "gold", "sample": gold["sample"]}
    result = lab.run(**request, models=[each["model"] for each in gold["fits"]]).result
    found = {name: getattr(result.sample, name) for name in gold["summary"]}
    assert found == pytest.approx(gold["summary"], abs=5e-5)
    for fit, expected in zip(result.fits, gold["fits"], strict=True):
        assert fit.converged
        assert fit.log_likelihood == pytest.approx(expected["log_likelihood"], abs=0.15)
        assert fit.log_likelihood > expected["paper_log_likelihood"]
        for name in {"d", "beta"} & set(expected.get("parameters", ())):
            assert by_name(fit)[name] == pytest.approx(expected["parameters"][name], abs=0.01)

    [fit] = lab.run(**request, models=[gold["break"]["model"]]).result.fits
    assert fit.log_likelihood == pytest.approx(gold["break"]["log_likelihood"], abs=0.15)
    assert fit.break_test.statistic == pytest.approx(gold["break"]["statistic"], abs=0.05)
    assert fit.break_test.df == gold["break"]["df"]


def test_a_fit_to_noise_with_a_negative_beta_says_so(lab):
    noise = np.random.default_rng(0).standard_t(5, 3000).tolist()
    [fit] = lab.run(kind="volatility", values=noise, models=["garch"]).result.fits
    assert by_name(fit)["beta"] < 0
    assert any("no volatility clustering" in warning for warning in fit.warnings)
