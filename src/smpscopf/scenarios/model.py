"""A fitted wind model, and its JSON file."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from smpscopf.files.atomic import write_text
from smpscopf.files.text import read_text
from smpscopf.tables.problems import Problems

LIMIT_FARMS = 50
LIMIT_LAGS = 24
_LIMIT_BYTES = 5_000_000

Order = tuple[int, int, int]
_Coefficients = Annotated[tuple[float, ...], Field(max_length=LIMIT_LAGS)]


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class FarmModel(_Strict):
    """An ARIMA process of normal scores, and the distribution that turns them into output."""

    profile: str
    ar: _Coefficients
    differences: Annotated[int, Field(ge=0, le=1)]
    ma: _Coefficients
    innovation_std: Annotated[float, Field(gt=0, lt=10)]
    quantiles: Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], Field(min_length=2)]

    @property
    def order(self) -> Order:
        return len(self.ar), self.differences, len(self.ma)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (np.diff(self.quantiles) < 0).any():
            raise ValueError("quantiles must not fall")
        if (np.abs(np.roots([1, *np.negative(self.ar)])) >= 1).any():
            raise ValueError("ar must describe a stationary process")
        return self


class WindModel(_Strict):
    format_version: Literal[1] = 1
    farms: Annotated[tuple[FarmModel, ...], Field(min_length=1, max_length=LIMIT_FARMS)]
    correlation: tuple[tuple[float, ...], ...]  # of the farms' innovations

    @property
    def profiles(self) -> tuple[str, ...]:
        return tuple(farm.profile for farm in self.farms)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [len(row) for row in self.correlation] != [len(self.farms)] * len(self.farms):
            raise ValueError("correlation needs a row and a column for each farm")
        matrix = np.array(self.correlation)
        symmetric = np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
        if not symmetric or np.linalg.eigvalsh(matrix).min() < -1e-8:
            raise ValueError("correlation must be a correlation matrix")
        return self


def write_model(model: WindModel, path: Path) -> None:
    write_text(path, model.model_dump_json(indent=1) + "\n")


def read_model(path: Path) -> WindModel:
    try:
        return WindModel.model_validate_json(read_text(path, limit_bytes=_LIMIT_BYTES))
    except ValidationError as error:
        problems = Problems(str(path))
        for fault in error.errors():
            problems.add(f"{'.'.join(map(str, fault['loc'])) or 'the model'}: {fault['msg']}")
        raise problems.fatal("is not a fitted wind model; fit it again") from None
