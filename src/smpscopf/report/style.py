"""The look that all printed figures share."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH_INCHES = 7.0
FONT_SIZE = 9

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
INK, GREY = "#222222", "#8a8a8a"


def new_figure(height_inches: float) -> Figure:
    return Figure(figsize=(WIDTH_INCHES, height_inches), layout="constrained")


def dress(axes: Axes, xlabel: str, ylabel: str, title: str = "") -> None:
    axes.set_xlabel(xlabel, fontsize=FONT_SIZE)
    axes.set_ylabel(ylabel, fontsize=FONT_SIZE)
    # A user's name is plain text, even with dollar signs in it.
    axes.set_title(title, loc="left", fontsize=FONT_SIZE, parse_math=False)
    axes.tick_params(labelsize=FONT_SIZE - 1)
    axes.spines[["top", "right"]].set_visible(False)


def legend(figure: Figure, axes: Axes, columns: int | None = None) -> None:
    """The legend of one panel, above them all."""
    handles, labels = axes.get_legend_handles_labels()
    box = figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=columns or len(labels),
        frameon=False,
        fontsize=FONT_SIZE - 1,
    )
    for text in box.get_texts():
        text.set_parse_math(False)
