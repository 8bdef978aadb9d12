import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from fractile.charts.render import render
from fractile.charts.shapes import Chart, Panel, Scale, Series
from fractile.charts.style import COLOURS


def line(cells, values=None, title=""):
    across = Scale("Across", values or list(range(len(cells))))
    return Chart(title, across, [Panel(Scale("Up"), [Series("Line", cells)])])


def grid(rows, labels=()):
    panel = Panel(Scale("Kind"), [Series("", row) for row in rows], labels)
    return Chart("", Scale("Across", range(len(rows[0]))), [panel], up=Scale("Up", range(len(rows))))


def texts(chart):
    return [node.text for node in ElementTree.fromstring(render(chart, "svg")).findall(".//{*}text")]


def pixels(chart):
    return imread(io.BytesIO(render(chart, "png")))[..., :3]


def where(picture, colour):
    """The rows and columns of the pixels in a colour."""
    return np.nonzero(np.abs(picture - to_rgb(colour)).max(axis=-1) < 0.01)


def test_a_gap_breaks_the_line_and_a_lone_point_still_shows():
    _, columns = where(pixels(line([1.0] * 10 + [None] * 4 + [2.0] + [None] * 4 + [3.0] * 10)), COLOURS[0])
    assert np.count_nonzero(np.diff(np.unique(columns)) > 20) == 2


def test_regions_lie_where_their_points_do_and_keep_their_colours():
    chart = grid([["a", "c"], ["d", None]], labels="abcd")
    picture = pixels(chart)
    a, c, d = (np.median(where(picture, COLOURS[place]), axis=1) for place in (0, 2, 3))
    assert c[1] - a[1] > 100 > abs(c[0] - a[0])
    assert a[0] - d[0] > 100 > abs(d[1] - a[1])
    assert texts(chart)[-5:] == ["Kind", "a", "c", "d", "No answer"]


def test_a_callers_text_stays_text():
    assert "<b>$\\x$ & 手袋" in texts(line([1.0, 2.0], title="<b>$\\x$\x00& 手袋"))


def test_equal_charts_give_equal_files():
    assert render(grid([[1.0, 2.0]]), "svg") == render(grid([[1.0, 2.0]]), "svg")


def test_rounding_is_not_drawn_as_a_trend():
    rows, _ = where(pixels(line([8.0, 8.0 + 1e-9] * 10)), COLOURS[0])
    assert np.ptp(rows) < 8


@pytest.mark.parametrize(
    "chart",
    [
        line([5.0]),
        line([0.0, 0.0]),
        line([-1e24, 1e24], [-1e12, 1e12]),
        line([1.0, 2.0, 3.0], [1e-9, 1, 1e12]),
        line([1.0, 2.0], [0, 5e-324]),
        grid([[7.0]]),
        grid([[None, 1.0], [1.0, 1.0]]),
    ],
)
def test_awkward_numbers_are_drawn(chart):
    assert {"Across", "Up"} <= set(texts(chart))
