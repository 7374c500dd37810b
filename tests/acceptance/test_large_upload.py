from concurrent.futures import ThreadPoolExecutor

from tests.file_forms import write_many_ticks
from tests.waiting import eventually

ROWS = 3_000_000
ENDLESS_FIT = {
    "instrument": "tin",
    "sample": {"sessions": ["09:00-17:00"]},
    "models": ["log_acd"],
    "method": "bayes",
    "mcmc": {"draws": 1_000_000},
}


def test_the_server_answers_and_a_fit_keeps_its_lease_during_a_large_upload(
    start_server, tick_file, tmp_path
):
    write_many_ticks(tmp_path / "large.csv", ROWS)
    env = {"TICKDUR_LEASE_SECONDS": "3", "TICKDUR_SHUTDOWN_SECONDS": "0"}
    client = start_server("--workers", "1", env=env).client
    client.post("/v1/uploads?instrument=tin", content=tick_file.read_bytes()).raise_for_status()
    path = client.post("/v1/analyses", json=ENDLESS_FIT).raise_for_status().headers["Location"]
    eventually(lambda: "sampling" in (client.get(path).json()["stage"] or ""), 300)

    seen = []
    with ThreadPoolExecutor(1) as pool, (tmp_path / "large.csv").open("rb") as file:
        upload = pool.submit(client.post, "/v1/uploads?instrument=large", content=file)

        def has_finished():
            was_sent = file.tell() == (tmp_path / "large.csv").stat().st_size
            analysis = client.get(path).raise_for_status().json()
            seen.append((was_sent, analysis["status"], analysis["attempts"]))
            return upload.done()

        eventually(has_finished, 300)
    assert upload.result().json()["rows_stored"] == ROWS
    # A server that was busy reading would answer once, when it had done.
    assert sum(was_sent for was_sent, _, _ in seen) >= 5
    assert seen[0][1:] == ("running", 1)
    assert {each[1:] for each in seen} <= {("running", 1), ("succeeded", 1)}
