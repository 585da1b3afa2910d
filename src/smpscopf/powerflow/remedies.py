"""The least move of the units' set-points that brings a power flow's few broken limits back."""

from typing import NamedTuple

import numpy as np

from smpscopf.arrays import Bools, Complexes, Floats, Ints, Reals, by_parts
from smpscopf.powerflow.chord import MET, Cases, PowerFlow

# A margin is asked for only as far as this share of the units' range would give it.
_MARGIN_SHARE = 0.1
# Reactive power moves less, as a flow's size is far from linear in it.
_REACTIVE_SHARE = 0.1
_SOFTNESS = 1e-4  # keeps the multipliers finite where no move is enough


class Margins(NamedTuple):
    """How far inside its limits a remedy aims."""

    flow: float  # as a share of the rating
    voltage: float  # in per unit


class _Limits(NamedTuple):
    """Limits that are broken or nearly so: functions that must fall by `excess`, and then some."""

    case: Ints
    excess: Floats
    margin: Floats
    places: Ints  # four of the power flow's unknowns for each
    slopes: Floats
    set_point: Ints  # one that the function also depends on directly,
    direct: Floats  # and by how much

    def only(self, which: Ints) -> "_Limits":
        return _Limits(*(array[..., which] for array in self))  # type: ignore[arg-type]


def remedy(flow: PowerFlow, cases: Cases, room: Complexes, margins: Margins, most: int) -> Bools:
    """Move the set-points, for the `most` worst limits. Returns where that should be enough."""
    output = flow.output(cases)
    kinds = (
        _kept_losses(flow, cases),
        _overloads(flow, cases, margins.flow),
        _voltages(cases, margins.voltage),
        _reactive_outputs(flow, cases, output),
    )
    limits = _Limits(*(np.concatenate(arrays, axis=-1) for arrays in zip(*kinds, strict=True)))
    # Each case's limits in a row, the losses first and then the worst.
    is_losses = np.arange(len(limits.case)) < cases.losses.size
    order = np.lexsort((-limits.excess - limits.margin, ~is_losses, limits.case))
    rank = np.arange(len(order)) - np.searchsorted(limits.case[order], limits.case[order])
    order, rank = order[rank < most], rank[rank < most]
    case, excess, margin, places, slopes, set_point, direct = limits.only(order)
    rows: Reals = np.zeros((len(cases), rank.max() + 1, 2 * len(output)), np.float32)
    rows[case, rank] = flow.sensitivities(cases, case, places, slopes)
    rows[case, rank, set_point] += direct

    # A unit that shares the losses or follows a droop keeps some room for that.
    kept = 0.2 * by_parts(np.minimum, room, np.full(len(output), 1 + 1j))[:, None]
    kept = by_parts(
        np.minimum, kept, by_parts(lambda a, b: (a - b) / 2, cases.highest, cases.lowest)
    )
    down, up = (
        np.asarray(np.vstack([z.real, z.imag]).T.clip(-1e2, 1e2), rows.dtype)
        for z in (cases.lowest + kept - output, cases.highest - kept - output)
    )
    spare = -np.minimum(rows * down[:, None], rows * up[:, None]).sum(axis=2)[case, rank] - excess
    wanted = np.zeros(rows.shape[:2])
    wanted[case, rank] = excess + np.minimum(margin, _MARGIN_SHARE * spare.clip(min=0))
    move, shortfall = _least_move(rows, wanted, len(cases.losses), down, up)
    active, reactive = np.split(move.T, 2)
    cases.set_point = cases.set_point + active + 1j * reactive
    return shortfall < 0.5


def _kept_losses(flow: PowerFlow, cases: Cases) -> _Limits:
    """The move itself must be balanced, or the units that share the losses would undo it."""
    island, case = (index.ravel() for index in np.indices(cases.losses.shape))
    return _of_one_unknown(
        case,
        np.zeros(len(case)),
        np.zeros(len(case)),
        -flow.loss_places[island],
        np.ones(len(case)),
    )


def _overloads(flow: PowerFlow, cases: Cases, margin: float) -> _Limits:
    network = flow.network
    flows = network.flows(cases.voltage, cases.state)
    ratings = network.ratings(cases.state)
    branch, case = np.nonzero(flows > ratings * (1 - margin - 0.01))
    buses, each, size = network.ends[:, branch], np.arange(len(case)), flows[branch, case]
    voltage = cases.voltage[buses, case]
    terms = network.metered[..., branch] * voltage
    current = terms.sum(axis=1)
    end = (abs(current) * abs(voltage[: len(current)])).argmax(axis=0)
    slopes = size * terms[end, :, each].T / current[end, each]
    slopes[end, each] += size * network.limits_power
    rating = np.broadcast_to(ratings, flows.shape)[branch, case]
    places = np.vstack([buses, network.buses + buses])
    slopes = np.vstack([slopes.real, -slopes.imag])
    return _Limits(
        case, size - rating, margin * rating, places, slopes, 0 * case, np.zeros(len(case))
    )


def _voltages(cases: Cases, margin: float) -> _Limits:
    magnitude, (low, high) = abs(cases.voltage), cases.voltage_limits
    margins = np.minimum(margin, (high - low) / 2)
    excess = np.array([low - magnitude, magnitude - high])
    side, bus, case = np.nonzero(excess > -2 * margin)
    # In tenths of a per unit, to be ranked with powers.
    slope = 10 * (2 * side - 1) * magnitude[bus, case]
    return _of_one_unknown(case, 10 * excess[side, bus, case], 10 * margins[bus, case], bus, slope)


def _reactive_outputs(flow: PowerFlow, cases: Cases, output: Complexes) -> _Limits:
    excess = np.array([cases.lowest.imag - output.imag, output.imag - cases.highest.imag])
    side, unit, case = np.nonzero(excess > MET)
    sign, bus = 2.0 * side - 1, flow.network.generator_bus[unit]
    droop = flow.droop[unit]
    limits = _of_one_unknown(case, excess[side, unit, case], 0.002 * droop, bus, -sign * droop)
    return limits._replace(set_point=len(output) + unit, direct=sign)


def _of_one_unknown(
    case: Ints, excess: Floats, margin: Floats, place: Ints, slope: Floats
) -> _Limits:
    slopes = np.outer([1, 0, 0, 0], slope)
    return _Limits(
        case, excess, margin, np.tile(place, (4, 1)), slopes, 0 * case, np.zeros(len(case))
    )


def _least_move(
    rows: Reals, excess: Floats, equalities: int, down: Reals, up: Reals
) -> tuple[Reals, Floats]:
    """For each case, the shortest move between `down` and `up` with `rows @ move <= -excess`.

    The first rows are equalities. This is a damped Newton method on the multipliers.
    Also returns the share of the largest excess that is left.
    """
    scale = (up - down).clip(0, 2).astype(np.float32)
    scale[:, scale.shape[1] // 2 :] *= _REACTIVE_SHARE
    norm = np.sqrt((rows**2 @ scale[..., None])[..., 0]) + 1e-9
    rows, excess = np.asarray(rows / norm[..., None], rows.dtype), excess / norm
    is_equality, identity = np.arange(excess.shape[1]) < equalities, np.eye(excess.shape[1])
    multipliers, free = np.zeros(excess.shape), scale > 0
    move = np.zeros_like(scale).clip(down, up)
    best, damping = np.full(len(rows), -np.inf), np.full((len(rows), 1, 1), 1e-2)
    for _ in range(10 if len(rows) > 1 else 40):
        left = (rows @ move[..., None])[..., 0] + excess - _SOFTNESS * multipliers
        active = is_equality | (multipliers > 0) | (left > 0)
        if abs(left * active).max() < 1e-5:
            break
        curvature = (rows * (scale * free)[:, None]) @ rows.transpose(0, 2, 1)
        curvature = curvature * (active[:, None] & active[..., None]) + damping * identity
        trial = multipliers + np.linalg.solve(curvature, (left * active)[..., None])[..., 0]
        trial = np.where(is_equality, trial, trial.clip(min=0))
        pull = -(trial[:, None].astype(np.float32) @ rows)[:, 0]
        moved = (scale * pull).clip(down, up)
        value = (moved * (moved / (2 * scale + 1e-12) - pull)).sum(axis=1)
        value = value + (trial * (excess - _SOFTNESS / 2 * trial)).sum(axis=1)
        better = value > best
        best[better], multipliers[better], move[better] = (
            value[better],
            trial[better],
            moved[better],
        )
        free[better] = (moved == scale * pull)[better]
        damping = np.where(better[:, None, None], np.maximum(damping / 5, _SOFTNESS), damping * 10)
    left = (rows @ move[..., None])[..., 0] + excess
    return move, left.max(axis=1) / np.maximum(excess.max(axis=1), 1e-3)
