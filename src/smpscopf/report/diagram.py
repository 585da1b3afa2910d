"""A one-line diagram, drawn from a result's own data."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smpscopf.arrays import Floats
from smpscopf.report import style
from smpscopf.report.bus_positions import bus_positions, parted

_AT_LIMIT = 0.999
_MOST_BUSES_IN_DETAIL = 15
_LABEL_POINTS = 6
_LINE, _TRANSFORMER, _LOST = "Line", "Transformer", "Lost in the outage"
_ALWAYS, _AFTER = "At its limit in the normal state", "At its limit only after the outage"
_BRANCH_STYLES = {
    _LINE: ("#555555", "-", 0.9),
    _TRANSFORMER: (style.GREY, ":", 1.1),
    _LOST: (style.INK, (0, (3, 2)), 1.3),
    _ALWAYS: (style.RED, "-", 2.2),
    _AFTER: (style.BLUE, "-", 2.2),
}
# A symbol's label, marker, fill and size.
_DEVICE_STYLES = {
    "generator": ("Generator", "o", "white", 1.0),
    "load": ("Load", "v", style.INK, 0.7),
    "renewable": ("Wind farm", "*", style.GREEN, 1.7),
    "storage": ("Storage", "s", style.ORANGE, 1.0),
    "flexible_load": ("Flexible load", "D", style.PURPLE, 0.9),
}


def one_line_diagram(scenario: xr.Dataset, state: str) -> Figure:
    """One scenario's grid, with the branches that reach their limit before or after an outage."""
    detailed = scenario.sizes["bus"] <= _MOST_BUSES_IN_DETAIL
    points = bus_positions(scenario)
    if not detailed:
        points = points[:, ::-1] * [1, -1]  # upright, to fill a page
    figure = style.new_figure(4.2 if detailed else 8.8)
    axes = figure.subplots()
    axes.set_axis_off()
    # In inches, near enough, so that symbols keep their distance whatever the layout's shape.
    room = figure.get_size_inches() - (2.0 if detailed else 0.9)
    points = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 0.1) * room
    scale = 1.5 if detailed else 1.0
    points = parted(points, _label_room(scenario.bus_name.values, _LABEL_POINTS * scale))
    axes.set_aspect("equal")
    axes.margins(0.06 if detailed else 0.02)
    taken = _draw_branches(axes, scenario, state, points, numbered=detailed)
    _draw_devices(axes, scenario, points, taken, scale)
    box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": style.INK, "lw": 0.6}
    for (x, y), name in zip(points, scenario.bus_name.values, strict=True):
        size = _LABEL_POINTS * scale
        axes.text(x, y, name, size=size, ha="center", va="center", bbox=box, parse_math=False)
    style.legend(figure, axes, columns=4)
    return figure


def _label_room(names: Iterable[str], font_points: float) -> Floats:
    """Half the width and height, in inches, of each bus's label with a margin around it."""
    letters = np.array([len(name) for name in names])
    return font_points / 72 * np.column_stack([0.32 * letters + 0.8, np.full(len(letters), 1.4)])


def branch_kinds(scenario: xr.Dataset, state: str) -> list[str]:
    """What the legend calls each branch."""
    full = (scenario.branch_loading >= _AT_LIMIT).any("period")
    kv = [scenario.base_kv.sel(bus=scenario[end]).values for end in ("from_bus", "to_bus")]
    conditions = {
        _LOST: scenario.branch.values == scenario.lost_branch.sel(state=state).item(),
        _ALWAYS: full.sel(state="normal").values,
        _AFTER: full.sel(state=state).values,
        _TRANSFORMER: kv[0] != kv[1],
    }
    return np.select(list(conditions.values()), list(conditions), _LINE).tolist()


def _draw_branches(
    axes: Axes, scenario: xr.Dataset, state: str, points: Floats, numbered: bool
) -> Floats:
    """Draw parallel circuits side by side, and return points along all that was drawn."""
    ends = [scenario.indexes["bus"].get_indexer(scenario[e].values) for e in ("from_bus", "to_bus")]
    corridors = defaultdict(list)
    for branch, pair in enumerate(zip(*ends, strict=True)):
        corridors[tuple(sorted(pair))].append(branch)
    kinds, taken = branch_kinds(scenario, state), [points]
    for kind, (colour, dashes, width) in _BRANCH_STYLES.items():
        if kind in kinds:
            axes.plot([], [], color=colour, ls=dashes, lw=width, label=kind)
    for pair, circuits in corridors.items():
        line = points[list(pair)]
        dx, dy = line[1] - line[0]
        across = 0.05 * np.array([-dy, dx]) / np.hypot(dx, dy)
        taken.append(np.linspace(line[0], line[1], 20))
        for place, branch in enumerate(circuits):
            circuit = line + across * (place - (len(circuits) - 1) / 2)
            colour, dashes, width = _BRANCH_STYLES[kinds[branch]]
            axes.plot(*circuit.T, color=colour, ls=dashes, lw=width)
            if numbered:
                x, y = circuit.mean(axis=0) + 3 * across
                name = f"L{scenario.branch.values[branch]}"
                axes.text(x, y, name, size=style.FONT_SIZE, ha="center", va="center")
    return np.concatenate(taken)


def _draw_devices(
    axes: Axes, scenario: xr.Dataset, points: Floats, taken: Floats, scale: float
) -> None:
    """Hang each device from its bus, on the side with the most room."""
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    around = scale * np.column_stack([0.28 * np.cos(angles), 0.22 * np.sin(angles)])
    loaded = scenario.bus.values[(scenario.load_p > 0).any("period").values]
    for device, (name, marker, fill, size) in _DEVICE_STYLES.items():
        buses = loaded if device == "load" else scenario[f"{device}_bus"].values
        spots = []
        for bus in points[scenario.indexes["bus"].get_indexer(buses)]:
            room = np.linalg.norm((bus + around)[:, None] - taken, axis=2).min(axis=1)
            spots.append(bus + around[room.argmax()])
            taken = np.vstack([taken, spots[-1]])
            axes.plot(*np.transpose([bus, spots[-1]]), color=style.INK, lw=0.5)
        if spots:
            (symbols,) = axes.plot(*np.transpose(spots), ls="", marker=marker, label=name)
            symbols.set(ms=6 * size * scale, mfc=fill, mec=style.INK, mew=0.6)
