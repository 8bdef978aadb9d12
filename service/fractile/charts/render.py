"""Lays a chart's panels out and saves them as a picture."""

import io
import math
import threading
import warnings
from typing import Literal

import matplotlib.style
from matplotlib.figure import Figure

from fractile.charts.lines import draw_lines
from fractile.charts.maps import draw_map
from fractile.charts.shapes import Chart
from fractile.charts.style import SETTINGS, wrapped

_DOTS_PER_INCH = 110
# matplotlib's settings are global, and it is not safe to draw in two threads.
_DRAWING = threading.Lock()


def render(chart: Chart, format: Literal["svg", "png"]) -> bytes:
    """The picture's file. Equal charts give equal bytes."""
    picture = io.BytesIO()
    with _DRAWING, matplotlib.style.context(["default", SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        metadata = {"Date": None, "Creator": None} if format == "svg" else {"Software": None}
        _figure(chart).savefig(picture, format=format, dpi=_DOTS_PER_INCH, metadata=metadata)
    return picture.getvalue()


def _figure(chart: Chart) -> Figure:
    count = len(chart.panels)
    columns = 1 if count == 1 else 2 if count <= 4 else 3
    rows = math.ceil(count / columns)
    wide = any(panel.labels for panel in chart.panels)
    width = columns * (8.2 if wide else 6.6 if count == 1 else 5.6)
    figure = Figure(figsize=(width, 4.8 * rows + 0.4), layout="constrained")
    for position, panel in enumerate(chart.panels, 1):
        axes = figure.add_subplot(rows, columns, position)
        if chart.up is None:
            draw_lines(axes, chart, panel)
        else:
            draw_map(axes, chart, chart.up, panel)
    if chart.title:
        figure.suptitle(wrapped(chart.title, int(9.5 * width)), fontweight="bold", fontsize=11)
    if chart.note:
        figure.supxlabel(wrapped(chart.note, int(14 * width)), fontsize=8.5, color="#555555")
    return figure
