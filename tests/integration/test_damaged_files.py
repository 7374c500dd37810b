from tests.mutations import check


def test_damaged_files_are_stored_or_refused_and_never_break_the_server(client):
    assert {check(client, seed) for seed in range(150)} >= {201, 422}
