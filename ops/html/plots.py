"""Line plots as inline SVG."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from ops.html.markup import Html, tag

WIDTH, HEIGHT = 900, 260
_LEFT, _RIGHT, _TOP, _BOTTOM = 64, WIDTH - 20, 22, HEIGHT - 40
_COLOURS = 8  # as in style.css; the next eight lines are dashed

Point = tuple[float, float | None]


class Line(NamedTuple):
    name: str
    points: Sequence[Point]  # in order of x; None breaks the line


class Mark(NamedTuple):
    """A moment or, with `until`, a shaded span."""

    at: float
    label: str
    until: float | None = None


class _Axis:
    """Round ticks that cover the values, and where on the page a value falls."""

    def __init__(self, values: Sequence[float], start: int, end: int, log: bool = False) -> None:
        low, high = min(values, default=1), max(values, default=1)
        self._start, self._end, self._log = start, end, log
        if log:
            first = math.floor(math.log10(low))
            last = max(first + 1, math.ceil(math.log10(high)))
            self.ticks = [10.0**power for power in range(first, last + 1)]
        else:
            rough = (high - low or abs(high) or 1) / 7
            unit = 10 ** math.floor(math.log10(rough))
            step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
            first = math.floor(low / step)
            last = max(first + 1, math.ceil(high / step))
            self.ticks = [index * step for index in range(first, last + 1)]

    def place(self, value: float) -> float:
        low, high = self.ticks[0], self.ticks[-1]
        if self._log:
            share = math.log(max(value, low) / low) / math.log(high / low)
        else:
            share = (value - low) / (high - low)
        return round(self._start + share * (self._end - self._start), 1)


def line_plot(
    title: str,
    lines: Sequence[Line],
    x_label: str,
    y_label: str,
    marks: Sequence[Mark] = (),
    log_y: bool = False,
) -> Html:
    """Any number of points: they are thinned to the page's width, keeping every peak and dip."""
    xs = [x for line in lines for x, _ in line.points]
    xs += [x for mark in marks for x in (mark.at, mark.until) if x is not None]
    ys = [y for line in lines for _, y in line.points if y is not None]
    across = _Axis(xs or [0], _LEFT, _RIGHT)
    up = _Axis([y for y in ys if y > 0] if log_y else [0, *ys], _BOTTOM, _TOP, log_y)
    styles = [
        f"c{index % _COLOURS}{' dashed' * (index // _COLOURS % 2)}" for index in range(len(lines))
    ]
    drawing = tag(
        "svg",
        *_grid(across, up, x_label, y_label),
        *(_mark(mark, across, index) for index, mark in enumerate(marks)),
        *(
            tag("path", tag("title", line.name), d=_path(line, across, up), class_=f"line {style}")
            for line, style in zip(lines, styles, strict=True)
        ),
        viewBox=f"0 0 {WIDTH} {HEIGHT}",
        role="img",
        aria_label=title,
    )
    keys = (
        tag("span", tag("i", class_=style), line.name)
        for line, style in zip(lines, styles, strict=True)
    )
    return tag("figure", tag("figcaption", title), drawing, tag("div", *keys, class_="legend"))


def _grid(across: _Axis, up: _Axis, x_label: str, y_label: str) -> list[Html]:
    parts = []
    for tick in up.ticks:
        y = up.place(tick)
        parts.append(tag("line", x1=_LEFT, x2=_RIGHT, y1=y, y2=y, class_="grid"))
        parts.append(tag("text", _number(tick), x=_LEFT - 6, y=y + 4, text_anchor="end"))
    for tick in across.ticks:
        x = across.place(tick)
        parts.append(tag("line", x1=x, x2=x, y1=_BOTTOM, y2=_BOTTOM + 4, class_="grid"))
        parts.append(tag("text", _number(tick), x=x, y=_BOTTOM + 17, text_anchor="middle"))
    return [
        *parts,
        tag("text", x_label, x=(_LEFT + _RIGHT) / 2, y=HEIGHT - 4, text_anchor="middle"),
        tag("text", y_label, x=0, y=10),
    ]


def _mark(mark: Mark, across: _Axis, index: int) -> Html:
    x = across.place(mark.at)
    if mark.until is None:
        shape = tag("line", x1=x, x2=x, y1=_TOP, y2=_BOTTOM)
    else:
        width = round(max(1, across.place(mark.until) - x), 1)
        shape = tag("rect", x=x, y=_TOP, width=width, height=_BOTTOM - _TOP)
    is_far_right = x > 0.8 * WIDTH
    label = tag(
        "text",
        mark.label,
        x=x + (-4 if is_far_right else 4),
        y=_TOP + 13 * (1 + index % 4),  # staggered, so that neighbours stay legible
        text_anchor="end" if is_far_right else "start",
    )
    return tag("g", shape, label, class_="mark")


def _path(line: Line, across: _Axis, up: _Axis) -> str:
    strokes = []
    for is_gap, run in itertools.groupby(line.points, lambda point: point[1] is None):
        if is_gap:
            continue
        placed = [(across.place(x), up.place(y or 0)) for x, y in run]
        kept: list[tuple[float, float]] = []
        for _, group in itertools.groupby(placed, lambda point: int(point[0])):
            column = list(group)
            extremes = {min(column, key=lambda p: p[1]), max(column, key=lambda p: p[1])}
            kept += sorted(extremes, key=column.index)
        strokes.append("M" + "L".join(f"{x:g} {y:g}" for x, y in kept) + "h0")  # a lone point shows
    return "".join(strokes)


def _number(value: float) -> str:
    return f"{round(value, 9) + 0.0:,.10g}"
