"""What a supervisor asks."""

from typing import Literal

from fastapi import APIRouter

from app import __version__
from app.analyses.schema import Schema, example

router = APIRouter(tags=["Operations"])


class Health(Schema):
    """The process is up."""

    model_config = example({"status": "ok", "version": __version__})

    status: Literal["ok"]
    version: str


@router.get("/healthz")
async def check_health() -> Health:
    """Answers as long as the process is alive. It does not touch the database."""
    return Health(status="ok", version=__version__)
