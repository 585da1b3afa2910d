"""config/config.yaml. Paths are relative to the folder that the workflow runs in."""

from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from smpscopf.errors import InputError
from smpscopf.files.paths import user_path
from smpscopf.series.start import parse_time
from smpscopf.study.solver import Method, SolverSettings
from smpscopf.validation import AnyCase, Count, Positive, Section, Size

System = Literal["five_bus", "nordic"]
Case = Annotated[int, Field(ge=0, le=3)]
Hour = Annotated[int, Field(ge=1, le=24)]
Sorted = AfterValidator(lambda items: tuple(sorted(set(items))))
NotEmpty = Field(min_length=1)
Time = Annotated[datetime, PlainValidator(parse_time)]
File = Annotated[Path, AfterValidator(user_path)]
MAX_STARTS = 2000


def day_name(start: datetime) -> str:
    """Fit for a path: 2020-07-15, or 2020-07-15T0600."""
    return f"{start:%Y-%m-%dT%H%M}".removesuffix("T0000")


def _fit_for_a_path(name: str) -> str:
    if not name.isascii() or not name.replace("_", "").replace("-", "").isalnum():
        raise ValueError("names a folder, so it may hold only letters, digits, `_` and `-`")
    return name


def _an_extension(named: str) -> str:
    """Only the job that prepares the problem runs its code."""
    from smpscopf.extensions.apply import file_and_function  # it loads xarray, which is slow

    try:
        file_and_function(named)
    except InputError as error:
        raise ValueError(str(error)) from None
    return named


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
    prove_first: bool = False
    better_optima: BetterOptima


class Nordic(PaperSystem):
    scenario_counts: Annotated[tuple[Count, ...], Sorted]


class Days(Section):
    first: Time = Field(alias="from")
    last: Time = Field(alias="to")
    every_days: Count = 1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not 0 <= self._days < MAX_STARTS * self.every_days:
            raise ValueError(f"`to` should be on or after `from`, by at most {MAX_STARTS:,} starts")
        return self

    @property
    def starts(self) -> list[datetime]:
        return [self.first + timedelta(days=n) for n in range(0, self._days + 1, self.every_days)]

    @property
    def _days(self) -> int:
        return (self.last.date() - self.first.date()).days


class OwnStudy(Section):
    file: File
    generated: Count | None = None
    starts: Annotated[tuple[Time, ...], Field(min_length=1, max_length=MAX_STARTS)] | None = None
    extensions: tuple[Annotated[str, AfterValidator(_an_extension)], ...] = ()
    assess: bool = False

    @field_validator("extensions", mode="before")
    @classmethod
    def _one_alone(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("starts", mode="before")
    @classmethod
    def _a_range(cls, given: Any) -> Any:
        return Days.model_validate(given).starts if isinstance(given, dict) else given

    @field_validator("starts")
    @classmethod
    def _distinct(cls, starts: tuple[datetime, ...]) -> tuple[datetime, ...]:
        for name, count in Counter(map(day_name, starts)).items():
            if count > 1:
                raise ValueError(f"{name} is listed twice")
        return starts

    @model_validator(mode="after")
    def _nothing_to_extend(self) -> Self:
        if self.assess and self.extensions:
            raise ValueError(
                "`assess` optimises nothing, so it takes no `extensions`; the devices that they "
                "add come with a result as the `schedule`"
            )
        return self

    @model_validator(mode="before")
    @classmethod
    def _file_alone(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given


class Generator(Section):
    history: File | None = None
    sheet: str | None = None
    table: dict[str, Any] | None = None
    columns: tuple[str, ...] = ()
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
    wind_file: File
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
