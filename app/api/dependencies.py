"""What handlers are given. `main` puts each on the application's state."""

from typing import Annotated, cast

from fastapi import Depends, Request

from app.settings import Settings
from app.store.database import Database


async def _database(request: Request) -> Database:
    return cast(Database, request.app.state.database)


async def _settings(request: Request) -> Settings:
    return cast(Settings, request.app.state.settings)


DatabaseDep = Annotated[Database, Depends(_database)]
SettingsDep = Annotated[Settings, Depends(_settings)]
