"""A running service, reached over HTTP."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx

from app.errors import Invalid, TickdurError, Unavailable

_REFRESH_SECONDS = 0.5
_PAGE = 100_000


@dataclass(frozen=True)
class RemoteService:
    client: httpx.Client

    def upload(self, file: Path, options: dict[str, Any]) -> dict[str, Any]:
        with file.open("rb") as content:
            query = options | {"filename": file.name}
            return _document(self.client.post("/v1/uploads", params=query, content=content))

    def analyse(
        self, request: dict[str, Any], progress: Callable[[float, str], None]
    ) -> dict[str, Any]:
        analysis = _document(self.client.post("/v1/analyses", json=request))
        path = f"/v1/analyses/{analysis['id']}"
        try:
            while analysis["status"] in ("queued", "running"):
                progress(analysis["progress"], analysis["stage"] or analysis["status"])
                analysis = _document(self.client.get(path, params={"wait": _REFRESH_SECONDS}))
        except KeyboardInterrupt:
            with suppress(httpx.HTTPError):
                self.client.post(f"{path}/cancel", timeout=5)
            raise
        return analysis

    def document(self, path: str) -> dict[str, Any]:
        return _document(self.client.get(path))

    def rows(self, path: str) -> list[dict[str, Any]]:
        """All pages of a list."""
        rows: list[dict[str, Any]] = []
        while True:
            response = self.client.get(path, params={"limit": _PAGE, "offset": len(rows)})
            if not response.is_success:
                _document(response)  # raises the service's own error
            rows += response.json()
            if "next" not in response.links:
                return rows


@contextmanager
def remote_service(url: str) -> Iterator[RemoteService]:
    try:
        # A large upload is answered only once it has been stored.
        timeout = httpx.Timeout(3600, connect=10)
        with httpx.Client(base_url=url, timeout=timeout, headers=_key_header()) as client:
            yield RemoteService(client)
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise Unavailable(
            "service_unreachable",
            f"The service cannot be reached ({error}). Check --url, and that `tickdur serve` runs.",
        ) from error


def _key_header() -> dict[str, str]:
    key = os.environ.get("TICKDUR_API_KEY", "").strip()
    if not (key.isascii() and key.isprintable()):
        detail = "TICKDUR_API_KEY is not a key. Set it to the line that `keys create` printed."
        raise Invalid("invalid_key", detail)
    return {"Authorization": f"Bearer {key}"} if key else {}


def _document(response: httpx.Response) -> dict[str, Any]:
    with suppress(ValueError):
        match response.json():
            case {"code": str(code), "detail": str(detail)} if response.is_error:
                raise TickdurError(code, detail)
            case {"id": _} as document if response.is_success:
                return dict(document)
    raise Unavailable(
        "unexpected_answer",
        f"The answer (HTTP {response.status_code}) is not a tickdur service's. Check --url.",
    )
