"""How a request describes a duration model: by preset, or piece by piece."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from app.analyses.requests import refuse_repeats
from app.analyses.schema import Name, Schema, example

PRESETS: dict[str, dict[str, Any]] = {
    "acd": {"form": "acd"},
    "log_acd": {"form": "log_acd"},
    "log_acd_volume": {"form": "log_acd", "covariates": ["log_volume"]},
    "threshold_log_acd": {"form": "log_acd", "threshold": {"on": "price_change"}},
    "threshold_log_acd_volume": {
        "form": "log_acd",
        "covariates": ["log_volume"],
        "threshold": {"on": "price_change"},
    },
}
DEFAULT_STUDY = tuple(PRESETS)


class Threshold(Schema):
    """Gives each regime its own coefficients."""

    model_config = example({"on": "price_change"})

    on: Literal["price_change"]
    """`price_change`: regimes `up` and `not_up`, by the opening event's price change."""


class Model(Schema):
    """A duration model: form × covariates × regimes × distribution."""

    model_config = example({"name": "mine", "form": "acd", "covariates": ["log_volume"]})

    name: Name = "model"
    """Default: made from the pieces."""
    form: Literal["acd", "log_acd", "log_acd2"]
    order: tuple[Literal[1], Literal[1]] = (1, 1)
    covariates: list[Literal["log_volume"]] = Field(default=[])
    """Terms added to the recursion, each known when the duration starts."""
    threshold: Threshold | None = None
    distribution: Literal["exponential"] = "exponential"
    likelihood: Literal["density"] = "density"
    restart: Literal[False] = False

    @model_validator(mode="after")
    def _complete(self) -> Self:
        refuse_repeats(self.covariates, "the covariate {name} is given twice")
        if "name" not in self.model_fields_set:
            object.__setattr__(self, "name", self._name_from_pieces())
        return self

    def _name_from_pieces(self) -> str:
        covariates = ["volume" if name == "log_volume" else name for name in self.covariates]
        return "_".join([*(["threshold"] if self.threshold else []), self.form, *covariates])


def expand_preset(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if given not in PRESETS:
        raise ValueError(f"no preset is named {given!r}; there are {', '.join(PRESETS)}")
    return {"name": given} | PRESETS[given]


ModelChoice = Annotated[
    Model,
    BeforeValidator(expand_preset, json_schema_input_type=Literal[tuple(PRESETS)] | Model),
]
