"""Builds the application: the one place where parts are wired together."""

from fastapi import FastAPI

from app import __version__
from app.api import instruments, uploads
from app.api.errors import install_error_handlers
from app.settings import Settings
from app.store.database import Database


def create_app(settings: Settings) -> FastAPI:
    app = FastAPI(title="tickdur", version=__version__)
    app.state.settings = settings
    app.state.database = Database(settings.resolved_database_url)
    install_error_handlers(app)
    app.include_router(uploads.router)
    app.include_router(instruments.router)
    return app
