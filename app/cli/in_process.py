"""The service without a server: the routes' own functions, on a database that is thrown away."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import ValidationError

from app.analyses.kinds import AnalysisRequest, parse_request
from app.cli.service import ShowProgress
from app.econometrics.memory import keep_freed_memory
from app.econometrics.threads import set_threads
from app.errors import Invalid
from app.jobs.attempts import claim, finish
from app.jobs.board import JobBoard
from app.jobs.documents import describe
from app.jobs.outcomes import compute
from app.jobs.submissions import look_up, submit
from app.settings import Settings
from app.store.database import Database
from app.store.migrate import migrate
from app.uploads import UploadOptions, store_upload


@dataclass(frozen=True)
class InProcessService:
    board: JobBoard
    settings: Settings

    def upload(self, file: Path, options: dict[str, Any]) -> dict[str, Any]:
        chosen = UploadOptions(filename=file.name, **options)
        report = store_upload(self.board.database, self.settings, file, chosen).report
        return report.model_dump(mode="json")

    def analyse(self, request: dict[str, Any], progress: ShowProgress) -> dict[str, Any]:
        analysis = submit(self.board, self.settings, _parse(request))
        job = claim(self.board, analysis.id, "command", lease_seconds=0)  # nothing sweeps here
        assert job is not None
        finish(self.board, job.lease, compute(self.board.database, job.request, progress))
        return describe(look_up(self.board, analysis.id)).model_dump(mode="json")


@contextmanager
def throwaway_service() -> Iterator[InProcessService]:
    with TemporaryDirectory(prefix="tickdur-") as folder:
        settings = Settings(data_dir=Path(folder), database_url=None)
        keep_freed_memory()
        if settings.fit_threads:
            set_threads(settings.fit_threads)
        with closing(Database(settings.resolved_database_url)) as database:
            migrate(database)
            yield InProcessService(JobBoard(database), settings)


def _parse(request: dict[str, Any]) -> AnalysisRequest:
    try:
        return parse_request(request)
    except ValidationError as error:
        from app.api.validation import explain  # late, as it loads FastAPI

        in_body = [{**each, "loc": ("body", *each["loc"])} for each in error.errors()]
        detail = " ".join(fault["message"] for fault in explain(in_body, AnalysisRequest))
        raise Invalid("invalid_request", detail) from error
