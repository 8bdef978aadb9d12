"""A panel of lines."""

import math

import numpy as np
from matplotlib.axes import Axes

from fractile.charts.shapes import Chart, Panel
from fractile.charts.style import COLOURS, is_geometric, name_axis, wrapped

# Lines often lie on one another, as two like products' do, and dashes let the lower one show.
_DASHES = ("-", (0, (5, 2.5)), (0, (1.2, 1.6)), (0, (6, 2, 1.2, 2)))
_MOST_MARKERS = 15
# Solvers are exact to about this share. An axis that zoomed in further would draw their rounding as a trend.
_NOISE = 1e-5


def draw_lines(axes: Axes, chart: Chart, panel: Panel) -> None:
    """Draw each series against the chart's scale. Labels become steps."""
    labels, lines = panel.labels_shown, []
    levels = {label: float(level) for level, label in enumerate(labels)}
    for position, series in enumerate(panel.series):
        heights = np.array([levels[cell] if isinstance(cell, str) else cell for cell in series.cells], float)
        drawn = np.pad(np.isfinite(heights), 1)
        alone = drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]
        lines += axes.plot(
            chart.across.values,
            heights,
            color=COLOURS[position % len(COLOURS)],
            linestyle=_DASHES[position % len(_DASHES)],
            linewidth=2,
            drawstyle="steps-mid" if labels else "default",
            marker="o",
            markersize=4,
            markevery=(alone | (len(heights) <= _MOST_MARKERS)).tolist(),
        )
    if is_geometric(chart.across):
        axes.set_xscale("log")
    # A gap at either end must show too.
    axes.update_datalim([(chart.across.values[0], 0), (chart.across.values[-1], 0)], updatey=False)
    axes.autoscale_view()
    axes.grid(color="#E5E5E5")
    name_axis(axes.xaxis, chart.across, 64)
    name_axis(axes.yaxis, panel.scale, 44)
    if labels:
        axes.set_yticks(range(len(labels)), [wrapped(label, 20) for label in labels])
        axes.set_ylim(-0.5, len(labels) - 0.5)
    elif math.isclose(*axes.get_ylim(), rel_tol=_NOISE, abs_tol=1e-9):
        level = axes.get_ylim()[0]
        axes.set_ylim(level - (margin := max(abs(level) / 20, 0.01)), level + margin)
    if len(lines) > 1 or chart.legend_title:
        names = [wrapped(series.name, 30) for series in panel.series]
        columns = max(1, min(5, 56 // (max(map(len, names)) + 6)))
        title = wrapped(chart.legend_title, 60) or None
        axes.legend(lines, names, title=title, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns)
