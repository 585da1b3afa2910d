"""The study's `schedule`, which `assess` puts through the grid."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator, model_validator

from smpscopf.files.paths import user_path
from smpscopf.study.fields import context_of
from smpscopf.study.series import Series, series_of
from smpscopf.validation import Section


class Schedule(Section):
    p_mw: Annotated[Series, series_of("generator")] = Field(default_factory=dict)
    voltage_pu: Annotated[Series, series_of("generator", "per unit")] = Field(default_factory=dict)
    # It is opened only by `assess`, so that a study may name the result of its own solve.
    result: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_result_alone(cls, given: Any) -> Any:
        if isinstance(given, str | Path) and Path(given).suffix.lower() != ".nc":
            raise ValueError(f"should be a result (.nc), or such as `{{p_mw: {given!s:.60}}}`")
        return {"result": given} if isinstance(given, str | Path) else given

    @field_validator("voltage_pu")
    @classmethod
    def _near_one(cls, given: Series) -> Series:
        for row, series in given.items():
            for value in series[(series < 0.5) | (series > 1.5)][:1]:
                raise ValueError(f"generator {row + 1} has {value:g}, where per unit is expected")
        return given

    @field_validator("result")
    @classmethod
    def _beside_the_study(cls, given: Path, info: ValidationInfo) -> Path:
        if info.data.get("p_mw") or info.data.get("voltage_pu"):
            raise ValueError("a result is a whole schedule, so it takes no `p_mw` or `voltage_pu`")
        return context_of(info).folder / user_path(str(given).replace("\\", "/"))
