"""`tickdur serve --demo`: something to look at before any file has been uploaded."""

from app.analyses.kinds import parse_request
from app.cli.terminal import note
from app.errors import Conflict, TickdurError
from app.jobs.board import JobBoard
from app.jobs.submissions import submit
from app.settings import Settings
from app.shipped import shipped_folder
from app.store.analyses import list_analyses
from app.store.instruments import find_instrument
from app.uploads import UploadOptions, store_upload

_EXAMPLE = "tocom_gold_simulated.csv"
_STUDY = {"instrument": "gold-201706", "label": "demo"}


def start_demo(board: JobBoard, settings: Settings, url: str) -> None:
    """Stores and queues only what an earlier start has not, and never displaces a user's ticks."""
    try:
        _store_example(board, settings)
        analysis_id = _earlier_study(board) or submit(board, settings, parse_request(_STUDY)).id
    except TickdurError as error:
        note(f"The demo was left out: {error}")
        return
    note(f"Demo: five days of simulated ticks are stored as {_STUDY['instrument']}. Try:")
    note(f"  curl '{url}/v1/analyses/{analysis_id}?wait=120'")
    note(f"  curl '{url}/v1/analyses/latest:demo/parameters?format=csv'")
    note(f"  curl -F file=@YOUR_TICKS.csv {url}/v1/uploads")


def _store_example(board: JobBoard, settings: Settings) -> None:
    with board.database.read() as connection:
        stored = find_instrument(connection, _STUDY["instrument"])
    if stored is None:
        options = UploadOptions(filename=_EXAMPLE, simulated=True)
        store_upload(board.database, settings, shipped_folder("examples") / _EXAMPLE, options)
    elif not stored.simulated:
        raise Conflict("name_taken", f"{_STUDY['instrument']} already holds real ticks.")


def _earlier_study(board: JobBoard) -> str | None:
    with board.database.read() as connection:
        newest = list_analyses(connection, _STUDY, limit=1)
    return next((row["id"] for row in newest if row["status"] not in ("failed", "cancelled")), None)
