"""Every setting, read from `TICKDUR_*` environment variables."""

from pathlib import Path

from pydantic import Field
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TICKDUR_", env_ignore_empty=True, frozen=True)

    # Storage
    data_dir: Path = Field(Path("tickdur-data"), description="Holds the embedded database.")
    database_url: str | None = Field(None, description="Default: SQLite in the data directory.")

    # Uploads

    # Jobs

    @property
    def resolved_database_url(self) -> str:
        return self.database_url or f"sqlite:///{self.data_dir.resolve() / 'tickdur.db'}"
