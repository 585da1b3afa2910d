"""Fig. 1: how this workflow gets from the data to the report."""

from itertools import pairwise

from matplotlib.patches import Rectangle

from smpscopf.paper.piece import Drawing
from smpscopf.report import style

_INPUT, _STEP, _OUTPUT = "#f1f1f1", "#deebf7", "#dff2e9"
_WIDTH, _HEIGHT = 0.82, 0.72
# Each box's column and row, colour, heading and text.
_BOXES = {
    "wind": (0, 0, _INPUT, "Wind scenarios", "Table III, or ARIMA:\nfit, sample, reduce"),
    "grid": (1, 0, _INPUT, "Network", "MATPOWER case,\nloads and costs"),
    "study": (2, 0, _INPUT, "Study", "outages, wind farms,\nstorage, flexible loads"),
    "prepare": (1, 1, _STEP, "Prepare", "scenarios, states and\nhours in one dataset"),
    "model": (2, 1, _STEP, "Model", "equations (1) to (23),\nrectangular voltages"),
    "solve": (3, 1, _STEP, "Solve", "direct, per scenario\nor screened"),
    "result": (3, 2, _OUTPUT, "Result", "set points in every\nscenario, state and hour"),
    "check": (2, 2, _STEP, "Check", "power flow, limits and\ncost, without the model"),
    "report": (1, 2, _OUTPUT, "Tables and figures", "expected costs\nand schedules"),
    "compare": (0, 2, _OUTPUT, "Comparison", "with every cost that\nthe paper prints"),
}
_ARROWS = [
    *((source, "prepare") for source in ("wind", "grid", "study")),
    *pairwise(("prepare", "model", "solve", "result", "check", "report", "compare")),
]


def flow_chart() -> Drawing:
    figure = style.new_figure(3.1)
    axes = figure.subplots()
    axes.set(xlim=(-0.45, 3.45), ylim=(2.45, -0.45))
    axes.set_axis_off()
    for x, y, colour, heading, text in _BOXES.values():
        corner = (x - _WIDTH / 2, y - _HEIGHT / 2)
        axes.add_patch(Rectangle(corner, _WIDTH, _HEIGHT, fc=colour, ec=style.INK, lw=0.7))
        axes.text(x, y - 0.18, heading, size=style.FONT_SIZE, ha="center", va="center", weight=700)
        axes.text(x, y + 0.12, text, size=style.FONT_SIZE - 1, ha="center", va="center")
    arrow = {"arrowstyle": "-|>", "color": style.INK, "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
    for source, target in _ARROWS:
        (x0, y0), (x1, y1) = _BOXES[source][:2], _BOXES[target][:2]
        dx, dy = (x1 - x0) * _WIDTH / 2, (y1 - y0) * _HEIGHT / 2
        dx *= 0.7 if dy else 1  # a slanted arrow keeps clear of the corners
        axes.annotate("", (x1 - dx, y1 - dy), (x0 + dx, y0 + dy), arrowprops=arrow)
    return Drawing("fig_1", "Fig. 1. The flow of this reproduction.", figure)
