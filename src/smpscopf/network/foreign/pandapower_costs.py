"""pandapower's costs as rows of `gencost`.

Its converter cannot mix curves with quadratics, and beside a curve it drops constant terms and
prices the units that have no cost.
"""

from typing import Any

from smpscopf.network.case import PIECEWISE_LINEAR, POLYNOMIAL
from smpscopf.network.foreign.builder import Builder

_CONSUMERS = ("load", "storage")  # Their power counts the other way.
_REACTIVE_TERMS = ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2")
_REACTIVE = "reactive-power costs are not modelled; remove them"


def cost_rows(builder: Builder, net: Any, elements: list[tuple[str, int]]) -> list[list[float]]:
    """A row for each element, given by its table and index, or no rows if none has a cost."""
    rows: dict[tuple[str, int], list[float]] = {}
    wanted = set(elements)
    for cost in net.poly_cost.to_dict("records") + net.pwl_cost.to_dict("records"):
        element = table, index = cost["et"], int(cost["element"])
        if element not in wanted:
            continue
        name, sign = f"{table} {index}", -1 if table in _CONSUMERS else 1
        if cost.get("power_type") == "q" or any(cost.get(term) for term in _REACTIVE_TERMS):
            builder.refuse(_REACTIVE, name)
        elif element in rows:
            builder.refuse("elements have more than one cost; keep one", name)
        elif "points" not in cost:
            terms = cost["cp2_eur_per_mw2"], sign * cost["cp1_eur_per_mw"], cost["cp0_eur"]
            rows[element] = [POLYNOMIAL, 0, 0, len(terms), *terms]
        elif points := _points(cost["points"]):
            values = [value for mw, total in points[::sign] for value in (sign * mw, total)]
            rows[element] = [PIECEWISE_LINEAR, 0, 0, len(points), *values]
        else:
            builder.refuse("cost curves need segments [from, to, slope] without gaps", name)
    if not rows:
        return []
    for table, index in elements:
        if (table, index) not in rows and table not in ("xward", "dcline"):
            what = "units without a cost are free, unless `generators.cost` prices them"
            builder.warn(what, f"{table} {index}")
    return [rows.get(element, [POLYNOMIAL, 0, 0, 1, 0]) for element in elements]


def _points(segments: list[list[float]]) -> list[tuple[float, float]]:
    """The corners of a curve whose first segment points at 0, or none if it is wrong."""
    if not len(segments) or any(len(segment) != 3 for segment in segments):
        return []
    start, _, slope = segments[0]
    points = [(start, start * slope)]
    for start, end, slope in segments:
        if start != points[-1][0]:
            return []
        points.append((end, points[-1][1] + (end - start) * slope))
    return points
