"""How a study is solved, as against what is solved."""

from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from smpscopf.validation import AnyCase, Count, Positive, Section, validate

Method = Annotated[Literal["screened", "per_scenario", "direct"], AnyCase]
# Beyond this many buses and generators together, `screened` leaves most outages out of memory and
# shares them among cores.
SMALL_GRID = 100


def _number_if_it_is_one(value: Any) -> Any:
    if isinstance(value, str):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(value)
    return value


Option = Annotated[int | float | str, BeforeValidator(_number_if_it_is_one)]


class SolverSettings(Section):
    name: Annotated[str, AnyCase] = "ipopt"
    method: Method = "screened"
    start: Annotated[Literal["flat", "published"], AnyCase] = "flat"
    starts: Annotated[Count, Field(le=1000)] = 1
    prove_first: bool = False
    least_action: bool = True
    seed: Annotated[int, Field(ge=0)] = 0
    search: Annotated[Literal["local", "global"], AnyCase] = "local"
    time_limit: Positive | None = None
    options: dict[str, Option] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given

    def replace(self, **changes: Any) -> "SolverSettings":
        """A copy with every change that is not None. Options belong to one solver."""
        given = {key: value for key, value in changes.items() if value is not None}
        current = self.model_dump()
        if str(given.get("name", self.name)).lower() != self.name:
            current |= {"options": {}, "search": "local"}
        given["options"] = current["options"] | given.get("options", {})
        return validate(SolverSettings, current | given, "solver settings")
