import re
from xml.etree import ElementTree

import pytest

from ops import html
from ops.html import Line, Mark

NASTY = '<script src="//x">&\udcff'


def drawn(plot):
    path = ElementTree.fromstring(plot).find("svg/path").get("d")
    return [
        [tuple(map(float, pair.split())) for pair in stroke.removesuffix("h0").split("L")]
        for stroke in path.split("M")[1:]
    ]


def test_all_text_is_escaped_and_nothing_is_fetched():
    plot = html.line_plot(NASTY, [Line(NASTY, [(0, 1)])], NASTY, NASTY, [Mark(0, NASTY)])
    parts = [html.paragraph(NASTY), html.bullets([NASTY]), html.figures({NASTY: NASTY})]
    parts += [html.table([NASTY], [[NASTY]]), html.verdict(False, NASTY), plot]
    page = html.page(NASTY, html.section(NASTY, *parts))
    assert page.encode().count(b"&lt;script") == 17
    assert not re.search(r'<script|src="|href=|url\(|@import', page)


def test_a_long_line_is_thinned_but_keeps_its_one_spike():
    points = [(x, 100 if x == 54_321 else 1) for x in range(100_000)]
    [stroke] = drawn(html.line_plot("", [Line("", points)], "", ""))
    assert len(stroke) < 2_000
    assert len({y for _, y in stroke}) == 2


def test_a_missing_value_breaks_the_line():
    points = [(0, 1), (1, 2), (2, None), (3, 1)]
    assert list(map(len, drawn(html.line_plot("", [Line("", points)], "", "")))) == [2, 1]


def test_a_log_axis_spaces_powers_of_ten_evenly():
    points = [(0, 0.1), (1, 1), (2, 10)]
    [[(_, low), (_, middle), (_, high)]] = drawn(
        html.line_plot("", [Line("", points)], "", "", log_y=True)
    )
    assert low - middle == pytest.approx(middle - high) and low > high


@pytest.mark.parametrize("log_y", [False, True])
@pytest.mark.parametrize(
    "points", [[], [(0, 0)], [(5, 5), (5, 5)], [(0, None)], [(-1, -3), (1, 2)]]
)
def test_degenerate_data_stays_on_the_page(points, log_y):
    plot = html.line_plot("", [Line("", points)], "", "", [Mark(0, "", until=0)], log_y)
    assert all(0 <= x <= 900 and 0 <= y <= 260 for stroke in drawn(plot) for x, y in stroke)
