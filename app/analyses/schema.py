"""The base of every request and result model."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

# No control characters or lone surrogates: names end up in logs, terminals and databases.
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f-\x9f]+$")]
# Strict, so that `true` or "3" is refused and not read as a number.
Count = Annotated[int, Field(strict=True)]
Number = Annotated[float, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]


class Schema(BaseModel):
    """Refuses unknown fields and numbers that are not finite."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


def example(value: dict[str, Any]) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [value]})
