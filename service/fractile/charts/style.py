"""Colours, text and axes that all charts share."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator

from fractile.charts.shapes import Scale

# The first seven are Okabe and Ito's, which colour-blind readers can tell apart.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#F0E442"),
    *("#555555", "#882255", "#999933", "#332288", "#AA7744"),
)
SETTINGS: Any = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
    # A dollar sign in a product's code is not the start of a formula.
    "text.parse_math": False,
    "svg.fonttype": "none",
    # Otherwise an SVG's ids are random, and equal requests get different files.
    "svg.hashsalt": "fractile",
}


def wrapped(text: str, width: int) -> str:
    """Text broken into lines, without the control characters that an SVG cannot hold."""
    return textwrap.fill("".join(letter if letter.isprintable() else " " for letter in text), width)


def ticks(scale: Scale) -> Formatter:
    """Writes numbers out in full, with no shared offset or power of ten for a reader to miss."""
    factor, sign = (100, "%") if scale.fraction else (1, "")
    return FuncFormatter(lambda value, _: f"{value * factor + 0.0:,.12g}{sign}")


def is_geometric(scale: Scale) -> bool:
    """Whether the values grow by factors, as 1, 10, 100 do, and would crowd at one end of an even axis."""
    low, high = scale.values[0], scale.values[-1]
    return low > 1e-100 and high >= 100 * low and bool(np.median(scale.values) < high / 8)


def name_axis(axis: Axis, scale: Scale, width: int) -> None:
    """Give an axis its name and its numbers."""
    axis.set_label_text(wrapped(scale.name, width))
    axis.set_major_formatter(ticks(scale))
    if axis.get_scale() == "linear":
        whole = len(scale.values) > 1 and not scale.fraction and all(value % 1 == 0 for value in scale.values)
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 2.5, 5, 10], integer=whole))
