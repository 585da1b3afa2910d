"""What a family of variables, constraints or costs says of itself.

The programs, screening and the result follow from these alone, and know no device by name.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from math import prod
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from smpscopf.arrays import Bools, Floats, Ints
from smpscopf.model.part_data import Data, PartData, Parts
from smpscopf.problem.network import Network


class Role(Enum):
    FREE = auto()  # a block moves it by itself, as it does its voltages
    ACTION = auto()  # it rests wherever a block is not optimised
    VIOLATION = auto()  # likewise, and a strict study holds it at zero
    DEFINED = auto()  # a constraint gives its value, from the others
    ESTIMATE = auto()  # the master program's, of what it leaves to subproblems


class Start(NamedTuple):
    """Where a solve starts a family, if not at the value nearest to zero."""

    share: float | None = None  # of the way through its range
    published: Data | None = None  # the value in the authors' start
    at_rest: bool = False
    random: bool = False  # whether a random start draws the share


@dataclass(frozen=True)
class Variable:
    """A family of variables, in per unit. It has a member of `shape` for each index of `scope`."""

    scope: tuple[str, ...]
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    lower: PartData
    upper: PartData
    rest: PartData  # its value where it is not optimised, as far as its bounds allow
    effect: PartData  # how much one unit of it moves the grid, which says how little is noise
    role: Role
    start: Start
    planned: bool  # whether a two-stage plan fixes its normal state for all scenarios
    # The kind of element that an outage may cut off, and what the result then says of it.
    cut_off: tuple[str, PartData] | None

    @cached_property
    def width(self) -> int:
        return prod(self.shape)

    @cached_property
    def rests_at_zero(self) -> bool:
        return not (
            self.rest.rows.any() or (self.lower.rows > 0).any() or (self.upper.rows < 0).any()
        )


class Lazy(NamedTuple):
    """A program leaves out such rows until a point comes near them."""

    near: float  # how near, as a share of the limit, or in per unit if that is zero
    # The families that define its variables. An element's rows are carried together with those.
    definitions: tuple[str, ...] = ()


class Elastic(NamedTuple):
    """Such rows may be blamed for an infeasible study."""

    price: float  # of breaking one, beside the others
    explain: Callable[[float, float, float], str]  # from its value, its excess and the MVA base


class Constraint(NamedTuple):
    dims: tuple[str, ...]
    lazy: Lazy | None = None
    elastic: Elastic | None = None
    defines: str | None = None  # the variable v, in rows that read v - expression == 0
    # A variable of all but the last of `dims`, which is paid for and as low as these rows allow.
    measures: str | None = None
    for_cuts: bool = False  # whether it is carried only for the cuts that need it
    complementary: bool = False  # whether it states a `Saturation`, for a global search
    derived: bool = False  # whether a power flow meets it, with what is `Derived` from that
    implies: str | None = None  # a `Derived` variable, whose slopes follow from these rows
    # Where its rows limit a squared quantity: how many per unit of that quantity make 1.
    squares: Floats | float | None = None


class Kind(Enum):
    """Of a cost."""

    PAID = auto()
    VIOLATION = auto()  # paid, unless the study is strict
    RISK = auto()  # it steers the choice, and is not paid
    STEERING = auto()  # it decides between equal costs, and is not paid
    OFFSET = auto()  # a constant that keeps every outage's cost from being negative


class Cost(NamedTuple):
    kind: Kind
    components: tuple[str, str]  # the result's, in the normal state and in the others


class Range(NamedTuple):
    """After an outage, the family `rows` holds `variable` within `reach` of its normal value.

    Cuts are then in the two ends of that range, which the master has variables for.
    """

    variable: str
    rows: str
    reach: Floats
    lowest: str
    highest: str
    is_shifted: bool  # whether it moves with a share of something that the outage chooses


class Solved(Protocol):
    """Some parts at a solution, in per unit. Each array has the parts along its first axis."""

    parts: Parts
    base: float
    hours: float
    network: Network
    problem: xr.Dataset

    def grid(self, part: int) -> Network:
        """The network as one block's controls make it."""

    def value(self, variable: str) -> Floats: ...

    def normal(self, variable: str) -> Floats:
        """Its values in the normal state of each block."""

    def ranges(self, variable: str) -> tuple[Floats, Floats]: ...

    def dual(self, constraint: str) -> Floats:
        """What the cost falls by for each unit by which the limit that binds is raised."""

    def bound_dual(self, variable: str) -> Floats: ...

    def given(self, name: str) -> NDArray[Any]:
        """A variable of the problem, whole and in its own units."""

    def in_blocks(self, name: str) -> NDArray[Any]:
        """The same for one that has periods, and perhaps scenarios: a row for each block."""


class Saturation(NamedTuple):
    """Each of `up` is zero unless all of its members are at their upper bounds; so for `down`.

    A local solver cannot take that as a row. It is told the side, if any, that each is at.
    """

    up: str
    down: str
    # By family: for each of its elements, the one of `up` that it is a member of, or -1.
    members: dict[str, Ints]

    def gathered(self, at: Solved, of: Callable[[str], Floats]) -> Floats:
        """By block and element, the sum over its members of what is given by family."""
        total = np.zeros(at.value(self.up).shape)
        for name, owners in self.members.items():
            np.add.at(total.T, owners[owners >= 0], of(name).T[owners >= 0])
        return total

    def rooms(self, at: Solved) -> tuple[Floats, Floats]:
        """How far the members may fall in all, and rise."""
        down = self.gathered(at, lambda name: at.value(name) - at.ranges(name)[0])
        return down, self.gathered(at, lambda name: at.ranges(name)[1] - at.value(name))


# It gives free families that only describe a block, from those of its power flow.
Derived = Callable[[Solved], dict[str, Floats]]
# It marks, by family, the variables of some states' days that may do as well at zero.
Needless = Callable[[Solved], dict[str, Bools]]


class Output(NamedTuple):
    """A variable of the result. Its function is sent to other processes, so it is no closure."""

    dims: tuple[str, ...]
    unit: str
    function: Callable[[Solved], Floats]
    # Of a price: the part that no dual gives, and its value in a block whose cost is at the floor.
    constant: Floats | float = 0.0
    at_floor: Floats | float = 0.0


@dataclass(eq=False)
class Declared:
    """All that the families have declared, but for their rows and costs."""

    base: float  # the MVA of one per unit
    sizes: dict[str, int]
    network: Network
    variables: dict[str, Variable] = field(default_factory=dict)
    # How many of the result's units are one of a family's, where it has such units.
    scales: dict[str, float] = field(default_factory=dict)
    outputs: dict[str, Output] = field(default_factory=dict)
    ranges: list[Range] = field(default_factory=list)
    # The families of reactive power that hold a voltage, and the bus of each member.
    regulators: dict[str, Ints] = field(default_factory=dict)
    # Pairs of families whose common part has no effect, and the elements for which that holds.
    opposites: dict[tuple[str, str], Bools | bool] = field(default_factory=dict)
    needless: list[Needless] = field(default_factory=list)
    saturations: list[Saturation] = field(default_factory=list)
    derived: list[Derived] = field(default_factory=list)
    # The families that an operator sets, and what an action of one per unit counts for.
    controls: dict[str, Floats | float] = field(default_factory=dict)
    # Those that change the admittances, and the grid that they then make of one of some blocks.
    shaping: list[str] = field(default_factory=list)
    grid: Callable[[Solved, int], Network] | None = None
    # Those of the normal state that its cost hardly depends on, though outages do.
    flat: list[str] = field(default_factory=list)
    # The row that each scenario's cost joins, and the weight of the costs of kind RISK.
    risk: tuple[str, float] | None = None
    # The least that an outage can cost for an hour, before its weight.
    cost_floor: float = 0.0

    def having(self, *roles: Role) -> list[str]:
        return [name for name, family in self.variables.items() if family.role in roles]


def scaled_value(variable: str, scale: float, at: Solved) -> Floats:
    return at.value(variable) * scale


def held_value(variable: str, scale: float, on: PartData, at: Solved) -> Floats:
    return (at.value(variable).T * on[at.parts].T).T * scale


def limit_price(constraint: str, at: Solved) -> Floats:
    """What one more MW of a limit saves in an hour."""
    return at.dual(constraint) / at.base / at.hours


def bound_price(variable: str, at: Solved) -> Floats:
    return at.bound_dual(variable) / at.base / at.hours
