"""The base of every table of an analysis file."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """An immutable table of settings that refuses unknown keys and non-finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
