"""config/config.yaml. Paths are relative to the folder that the workflow runs in."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from smpscopf.study.solver import Method, SolverSettings
from smpscopf.validation import AnyCase, Count, Positive, Section, Size

System = Literal["five_bus", "nordic"]
Case = Annotated[int, Field(ge=0, le=3)]
Hour = Annotated[int, Field(ge=1, le=24)]
Sorted = AfterValidator(lambda items: tuple(sorted(set(items))))
NotEmpty = Field(min_length=1)


def _fit_for_a_path(name: str) -> str:
    if not name.isascii() or not name.replace("_", "").replace("-", "").isalnum():
        raise ValueError("names a folder, so it may hold only letters, digits, `_` and `-`")
    return name


class PaperSystem(Section):
    cases: Annotated[tuple[Case, ...], Sorted, NotEmpty]
    scenarios: Count | None = None
    hours: Annotated[tuple[Hour, ...], Sorted, NotEmpty] | None = None
    method: Method
    generated: Count


class BetterOptima(Section):
    starts: Count
    from_mw: Size


class FiveBus(PaperSystem):
    wind_mw: Annotated[tuple[Size, ...], Sorted, NotEmpty]
    better_optima: BetterOptima


class Nordic(PaperSystem):
    scenario_counts: Annotated[tuple[Count, ...], Sorted]


class OwnStudy(Section):
    file: Path
    generated: Count | None = None

    @model_validator(mode="before")
    @classmethod
    def _file_alone(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given


class Generator(Section):
    history: Path | None = None
    capacity_mw: tuple[Positive, ...] = ()
    order: tuple[int, int, int] | None = None
    periods: Count
    count: Count
    seed: Annotated[int, Field(ge=0)]


class Scaling(Section):
    scenario_counts: Annotated[tuple[Count, ...], Sorted, NotEmpty]
    methods: Annotated[tuple[Method, ...], NotEmpty]


class Certify(Section):
    wind_mw: Annotated[tuple[Size, ...], Sorted, NotEmpty]
    seconds: Positive


class Jobs(Section):
    threads: Count
    scenarios: Count


class Config(Section):
    variant: Annotated[Literal["as_published", "as_printed"], AnyCase]
    systems: Annotated[tuple[Annotated[System, AnyCase], ...], Sorted]
    wind_file: Path
    method: Method | None = None
    solver: SolverSettings | None = None
    five_bus: FiveBus
    nordic: Nordic
    studies: dict[Annotated[str, AfterValidator(_fit_for_a_path)], OwnStudy] = Field(
        default_factory=dict
    )
    generator: Generator
    scaling: Scaling
    certify: Certify
    jobs: Jobs

    @field_validator("systems")
    @classmethod
    def _opt_in(cls, systems: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        """Nordic32 as printed curtails wind in most blocks and is slow, so it is only a target."""
        printed = info.data.get("variant") == "as_printed"
        return tuple(system for system in systems if not (printed and system == "nordic"))
