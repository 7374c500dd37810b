"""Each real tick file runs the default study with no setting but its name."""

import pytest

# On these single days the likelihood only rises as β passes one, which the fit must say.
NO_MAXIMUM = {
    "tse_6269_20260213.csv": ["threshold_log_acd_volume"],
    "binance_btcusdt_20260101.csv": ["threshold_log_acd", "threshold_log_acd_volume"],
}
INTERVAL = '"likelihood": "interval"'


@pytest.mark.parametrize(
    ("file", "sessions", "longest", "warned"),
    [
        ("equity_trades_2009.csv", ["10:00-18:25"], 182, [INTERVAL]),
        ("ibm_trades_1990.csv", ["09:30-16:00"], 4592, ["4,592 s from 1990-11-23T09:59:15"]),
        ("comex_gold_20131008.zip", ["22:00-21:15"], 150, [INTERVAL]),
        (
            "tse_6269_20260213.csv",
            ["09:00-11:30", "12:30-15:25"],
            525,
            ["2 durations look like", "59% of the durations are a single", INTERVAL],
        ),
        ("tse_2342_20251205.csv", ["09:00-11:30", "12:30-15:25"], 101, [INTERVAL]),
        (
            "binance_btcusdt_20260101.csv",
            ["00:00-00:15"],
            4,
            ["92% of the durations are a single", INTERVAL],
        ),
    ],
)
def test_no_duration_spans_a_scheduled_break(lab, shared, file, sessions, longest, warned):
    lab.upload_file(shared / "data" / file, instrument="real")
    outcome = lab.run(instrument="real")
    assert outcome.request.sample.sessions == sessions
    assert lab.rows(outcome, "series")["seconds"].max() == longest
    stalled = [fit for fit in outcome.result.fits if not fit.converged]
    assert [fit.name for fit in stalled] == NO_MAXIMUM.get(file, [])
    assert all("never forgets" in fit.warnings[0] for fit in stalled)
    others = [each for each in outcome.result.warnings if "were inferred" not in each]
    assert all(part in each for part, each in zip(warned, others, strict=True))
