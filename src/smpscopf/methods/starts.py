"""Starting points. The problem is not convex, so the start decides which optimum is found."""

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.program.instance import Instance
from smpscopf.program.quadratic import Point


def starting_point(instance: Instance, name: str, seed: int) -> Point:
    """The start called `flat`, `published` or `random N`."""
    kind, _, number = name.partition(" ")
    if kind == "random":
        return random_start(instance, (seed, int(number)))
    return flat_start(instance) if kind == "flat" else published_start(instance)


def flat_start(instance: Instance) -> Point:
    """Voltages of 1 pu, generators in the middle of their ranges, and no paid action."""
    x = np.zeros(instance.size)
    x[instance.index["e"]] = 1
    for name in ("generator_p", "generator_q", "state_of_charge"):
        _place(instance, x, name, 0.5)
    return _within_bounds(instance, x)


def published_start(instance: Instance) -> Point:
    """The authors' start: e = 0.9, the case's dispatch, and half of the load curtailed."""
    problem = instance.model.problem
    x = flat_start(instance).x
    x[instance.index["e"]] = 0.9
    for name in ("generator_p", "generator_q"):
        x[instance.index[name]] = problem[f"{name}_in_case"].values / float(problem.base_mva)
    _place(instance, x, "load_curtailment", 0.5)
    return _within_bounds(instance, x)


def random_start(instance: Instance, seed: tuple[int, ...]) -> Point:
    """Any one voltage level, and any dispatch and curtailment within their limits."""
    random = np.random.default_rng(seed)
    x = flat_start(instance).x
    x[instance.index["e"]] = random.uniform(0.9, 1.1)
    for name in ("generator_p", "generator_q", "load_curtailment", "renewable_curtailment"):
        _place(instance, x, name, random.uniform(size=instance.index[name].shape[-1]))
    return _within_bounds(instance, x)


def _place(instance: Instance, x: Floats, name: str, fraction: Floats | float) -> None:
    """Put the bounded variables of a family at a fraction of their range."""
    index = instance.index[name]
    lower, upper = instance.lower[index], instance.upper[index]
    bounded = np.isfinite(lower) & np.isfinite(upper)
    x[index] = np.where(bounded, lower, 0) * (1 - fraction) + np.where(bounded, upper, 0) * fraction


def _within_bounds(instance: Instance, x: Floats) -> Point:
    return Point.without_duals(x.clip(instance.lower, instance.upper), instance.rows)
