"""The keys with which a user states what a table leaves in doubt."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from smpscopf.tables.problems import quoted
from smpscopf.tables.units import Unit, unit_named
from smpscopf.tables.zones import Zone, zone_named
from smpscopf.validation import AnyCase, Section

_MARKS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


class Stated(Section):
    """Each key goes before what the file says or suggests. None leaves it to the file."""

    unit: Unit | None = None
    decimal: str | None = None
    header_row: Annotated[int, Field(ge=0)] | None = None  # 0 if there is none
    time_columns: tuple[str, ...] | None = None
    time_format: str | None = None
    time_zone: Zone | None = None
    stamps: Annotated[Literal["start", "end"], AnyCase] | None = None

    @field_validator("unit", mode="plain")
    @classmethod
    def _a_unit(cls, given: Any) -> Unit:
        unit = unit_named(str(given))
        if unit is None or unit.quantity is None:
            raise ValueError(f"should be like kW, MW, MWh, Mvar, pu or %, not {quoted(str(given))}")
        return unit

    @field_validator("decimal")
    @classmethod
    def _a_mark(cls, given: str) -> str:
        if given.lower() not in _MARKS:
            raise ValueError(f"should be `point` or `comma`, not {quoted(given)}")
        return _MARKS[given.lower()]

    @field_validator("time_columns", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else [given]

    @field_validator("time_format")
    @classmethod
    def _reads_what_it_writes(cls, form: str) -> str:
        try:
            time = datetime.strptime(datetime(2024, 11, 23, 9, tzinfo=UTC).strftime(form), form)
        except Exception:  # a code that is given twice fails in the regular expression
            time = datetime.min
        if (time.year, time.month, time.day) != (2024, 11, 23) and (time.day, time.hour) != (1, 9):
            raise ValueError(
                "should give a whole date or a time of day in the codes of strftime, like "
                f"'%d/%m/%Y %H:%M', not {quoted(form)}"
            )
        return form

    @field_validator("time_zone", mode="plain")
    @classmethod
    def _one_clock(cls, given: Any) -> Zone:
        zone = zone_named(str(given).strip())
        if len(zone.clocks) != 1:
            raise ValueError(
                f"{quoted(zone.name)} is {'ambiguous' if zone.clocks else 'unknown'}; give an IANA "
                "name like Europe/Berlin, or an offset like +01:00"
            )
        return zone
