"""A panel that colours a grid: by size for numbers, and as named regions for labels."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import NDArray

from fractile.charts.shapes import Chart, Panel, Scale
from fractile.charts.style import COLOURS, is_geometric, name_axis, ticks, wrapped

_GAP = {"facecolor": "white", "edgecolor": "#AAAAAA", "hatch": "////", "linewidth": 0}


def draw_map(axes: Axes, chart: Chart, up: Scale, panel: Panel) -> None:
    """Draw one cell for each point. Gaps are left hatched."""
    places = {label: place for place, label in enumerate(panel.labels)}
    rows = [[places[cell] if isinstance(cell, str) else cell for cell in row.cells] for row in panel.series]
    cells = np.ma.masked_invalid(np.array(rows, float))
    gaps = bool(np.ma.is_masked(cells))
    if gaps:
        axes.patch.set(**_GAP)
    axes.set_xscale("log" if is_geometric(chart.across) else "linear")
    axes.set_yscale("log" if is_geometric(up) else "linear")
    # As vector shapes, ten thousand cells would make megabytes and show seams.
    mesh = axes.pcolormesh(_edges(chart.across), _edges(up), cells, rasterized=True)
    name_axis(axes.xaxis, chart.across, 56)
    name_axis(axes.yaxis, up, 48)
    if panel.labels:
        mesh.set_cmap(ListedColormap(COLOURS))
        mesh.set_clim(-0.5, len(COLOURS) - 0.5)
        keys = [(Patch(color=COLOURS[places[label]]), wrapped(label, 32)) for label in panel.labels_shown]
        keys += [(Patch(**_GAP), "No answer")] * gaps  # type: ignore[arg-type]
        title = wrapped(panel.scale.name, 30)
        axes.legend(*zip(*keys, strict=True), title=title, alignment="left", loc="upper left", bbox_to_anchor=(1, 1))
    else:
        axes.figure.colorbar(mesh, format=ticks(panel.scale), label=wrapped(panel.scale.name, 48))


def _edges(scale: Scale) -> NDArray[np.float64]:
    """Cells meet halfway between values."""
    geometric = is_geometric(scale)
    centres = np.log(scale.values) if geometric else np.array(scale.values, float)
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([abs(centres[0]) / 20 or 0.5])
    edges = np.concatenate([centres[:1] - halves[:1], centres + np.append(halves, halves[-1])[: len(centres)]])
    return np.exp(edges) if geometric else edges
