"""The study's `controls`: phase shifters, tap changers and switched shunts."""

import logging
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from smpscopf.network.case import ControlKind
from smpscopf.study.elements import Rows
from smpscopf.study.fields import Finite, context_of, live_bus
from smpscopf.study.rules import require_distinct
from smpscopf.validation import Positive, Section, listing

logger = logging.getLogger(__name__)


def _branches(given: Any, info: ValidationInfo) -> Rows:
    """Their numbers. Each of a line's parallel circuits gets a control of its own."""
    context = context_of(info)
    branches, topology = context.elements("branch"), context.topology
    if branches is None or topology is None:
        return ()
    rows = branches.find_all(given)
    if rows[1:] and rows[0] in topology.transformer_of:
        windings = listing([f"`{branches.names[row]}`" for row in rows])
        raise ValueError(f"`{given}` is a three-winding transformer; name one of {windings}")
    if not topology.branches[list(rows)].any():
        raise ValueError(f"branch {given} is out of service in the network")
    return tuple(row + 1 for row in rows if topology.branches[row])


def _bus(given: Any, info: ValidationInfo) -> Rows:
    return (live_bus(given, info),) if context_of(info).topology else ()


def _in_degrees(angle: float) -> float:
    if abs(angle) >= 90:
        raise ValueError(f"is {angle:g}, but should be between -90 and 90 degrees")
    return angle


def _in_per_unit(ratio: float) -> float:
    if not 0 < ratio < 10:
        raise ValueError(f"is {ratio:g}, but should be a ratio in per unit, such as 0.95")
    return ratio


Angle = Annotated[Finite, AfterValidator(_in_degrees)]
Ratio = Annotated[Finite, AfterValidator(_in_per_unit)]
Move = Annotated[float, Field(ge=0), BeforeValidator(lambda v: "inf" if v == ".inf" else v)]
OnBranches = Annotated[Rows, PlainValidator(_branches)]


class Setting(Section):
    """What the kinds share. Each has its own unit in its keys."""

    kind: ClassVar[ControlKind]
    unit: ClassVar[str]

    elements: Rows
    lowest: float
    highest: float
    step: float | None = None
    corrective: float = 0

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        low, high, unit = self.lowest, self.highest, self.unit
        if low > high:
            raise ValueError(f"min_{unit}, {low:g}, is above max_{unit}, {high:g}")
        if self.step and 0 < high - low < self.step * (1 - 1e-6):
            raise ValueError(f"step_{unit}, {self.step:g}, is wider than {low:g} to {high:g}")
        if self.step and 0 < self.corrective < self.step * (1 - 1e-6):
            logger.warning(
                "controls: the %s of %s %s cannot move after an outage, as its corrective_%s, %g, "
                "is less than its step of %g.",
                self.kind.replace("_", " "),
                "bus" if self.kind == "shunt" else "branch",
                *(listing(self.elements), unit, self.corrective, self.step),
            )
        return self


class PhaseShifter(Setting):
    kind, unit = "phase_shifter", "degrees"

    elements: OnBranches = Field(alias="branch")
    lowest: Angle = Field(alias="min_degrees")
    highest: Angle = Field(alias="max_degrees")
    step: Positive | None = Field(None, alias="step_degrees")
    corrective: Move = Field(0, alias="corrective_degrees")


class Tap(Setting):
    kind, unit = "tap", "ratio"

    elements: OnBranches = Field(alias="branch")
    lowest: Ratio = Field(alias="min_ratio")
    highest: Ratio = Field(alias="max_ratio")
    step: Positive | None = Field(None, alias="step_ratio")
    corrective: Move = Field(0, alias="corrective_ratio")


class Shunt(Setting):
    kind, unit = "shunt", "mvar"

    elements: Annotated[Rows, PlainValidator(_bus)] = Field(alias="bus")
    lowest: Finite = Field(alias="min_mvar")
    highest: Finite = Field(alias="max_mvar")
    step: Positive | None = Field(None, alias="step_mvar")
    corrective: Move = Field(0, alias="corrective_mvar")


def _each_once(given: tuple[Setting, ...]) -> tuple[Setting, ...]:
    kind = "bus" if given and given[0].kind == "shunt" else "branch"
    require_distinct(kind, [number for each in given for number in each.elements])
    return given


class Controls(Section):
    phase_shifters: Annotated[tuple[PhaseShifter, ...], AfterValidator(_each_once)] = ()
    taps: Annotated[tuple[Tap, ...], AfterValidator(_each_once)] = ()
    shunts: Annotated[tuple[Shunt, ...], AfterValidator(_each_once)] = ()
    from_network: bool = False

    @model_validator(mode="before")
    @classmethod
    def _or_the_networks(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return given
        if str(given).lower() != "from_network":
            raise ValueError(
                "should be `from_network`, or have the keys `phase_shifters`, `taps` or `shunts`, "
                f"not {given!s:.60}"
            )
        return {"from_network": True}
