"""Arranges a solved sweep as a chart."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from fractile.charts.shapes import Cell, Chart, Panel, Scale, Series
from fractile.errors import FractileError
from fractile.operations.sweep.names import FRACTION, Name, Names
from fractile.operations.sweep.points import Points
from fractile.schemas.sweep import MOST_LINES, Axis

_MOST_LABELS = 12
_LONGEST_LABEL = 80
_HEADINGS = {"units": "Units", "money": "Money", FRACTION: "Share or chance"}


def chart_of(points: Points) -> Chart:
    """Lines for one axis. For two, a panel for each metric, as a map or with a line for each second value."""
    request, errors = points.request, points.errors
    if len(errors) == len(points.answers):
        raise errors[0]
    names = Names(request.problem.request)
    across, *second = (_scale(axis, names) for axis in request.axes)
    up = second[0] if second else None
    panels = [_panel(points, position, names, across, up) for position in range(len(points.metrics))]
    title, note = request.title or "", _note(points)
    if up is None:
        return Chart(title, across, _merged(panels, [names.of(metric) for metric in points.metrics]), note=note)
    if request.chart == "lines":
        return Chart(title, across, panels, legend_title=up.name, note=note)
    return Chart(title, across, panels, up, note=note)


def _scale(axis: Axis, names: Names) -> Scale:
    name = names.of_axis(axis.pointers)
    return Scale(axis.label or name.full, sorted(set(axis.grid)), name.unit == FRACTION)


def _panel(points: Points, position: int, names: Names, across: Scale, up: Scale | None) -> Panel:
    metric = points.metrics[position]
    name, column = names.of(metric), points.column(metric)
    words = _words(column, names.labels(metric), position)
    cells = {
        values: words[cell] if isinstance(cell, str) else cell
        for values, cell in zip(points.values, column, strict=True)
    }
    if up is None:
        series = [Series(name.short, [cells[x,] for x in across.values])]
    else:
        series = [Series(_number(y, up), [cells[x, y] for x in across.values]) for y in up.values]
    return Panel(Scale(name.full, fraction=name.unit == FRACTION), series, list(words.values()))


def _words(column: Sequence[Cell], usual: dict[str, str], position: int) -> dict[str, str]:
    """What the chart calls each label of a metric. Empty for numbers."""
    others = sorted({cell for cell in column if isinstance(cell, str)} - set(usual))
    if len(usual) + len(others) > _MOST_LABELS or any(len(label) > _LONGEST_LABEL for label in others):
        remedy = f"A chart shows up to {_MOST_LABELS} short labels. Remove this metric, or ask for format=csv."
        raise FractileError.at(f"/metrics/{position}", remedy)
    return usual | {label: label.replace("_", " ") for label in others}


def _number(value: float, scale: Scale) -> str:
    return f"{100 * value:.10g}%" if scale.fraction else f"{value:,.10g}"


def _merged(panels: Sequence[Panel], names: Sequence[Name]) -> list[Panel]:
    """Lines in one unit share a panel."""
    groups: defaultdict[object, list[int]] = defaultdict(list)
    for position, name in enumerate(names):
        groups[(name.unit, position // MOST_LINES) if name.unit else position].append(position)
    merged = []
    for positions in groups.values():
        first, name = panels[positions[0]], names[positions[0]]
        if len(positions) > 1:
            alike = all(names[position].what == name.what for position in positions)
            heading = name._replace(about="").full if alike else _HEADINGS.get(name.unit, name.unit.capitalize())
            series = [panels[position].series[0] for position in positions]
            first = Panel(Scale(heading, fraction=first.scale.fraction), series)
        merged.append(first)
    return merged


def _note(points: Points) -> str:
    """A picture has nowhere else to say that a point failed or deserves doubt."""
    errors, total, notes = points.errors, len(points.answers), []
    if errors:
        prefix, first = f"/problem/{points.request.problem.key}", errors[0]
        faults = [each._replace(pointer=each.pointer.removeprefix(prefix)) for each in first.errors]
        fault = first.of_fields(first.code, faults).detail if faults else first.detail
        notes.append(f"Gaps: {len(errors):,} of {total:,} points failed. The first: {fault}")
    warned = [answer["warnings"] for answer in points.answers if isinstance(answer, dict) and answer["warnings"]]
    if warned:
        commonest, _ = Counter(notice["code"] for notices in warned for notice in notices).most_common(1)[0]
        detail = next(notice["detail"] for notices in warned for notice in notices if notice["code"] == commonest)
        notes.append(f"Warnings at {len(warned):,} of {total:,} points, such as: {detail}")
    return " ".join(notes)
