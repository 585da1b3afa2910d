"""The model's coefficients, taken out of Pyomo once for all scenarios."""

from dataclasses import dataclass

import xarray as xr

from smpscopf.model.equations import formulate
from smpscopf.model.template import Variable
from smpscopf.program.pattern import Pattern, compile_template


@dataclass(frozen=True)
class Model:
    problem: xr.Dataset
    sizes: dict[str, int]
    variables: dict[str, Variable]
    block: Pattern
    day: Pattern
    normal_day: Pattern


def build_model(problem: xr.Dataset) -> Model:
    model = formulate(problem)
    patterns = map(compile_template, (model.block, model.day, model.normal_day))
    sizes = {str(dim): size for dim, size in model.data.sizes.items()}
    return Model(problem, sizes, model.variables, *patterns)
