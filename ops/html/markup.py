"""A page and its parts."""

import html
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

_STYLE = Path(__file__).with_name("style.css")


class Html(str):
    """Markup that is safe as it stands."""


def escape(value: object) -> Html:
    if isinstance(value, Html):
        return value
    return Html(html.escape(str(value).encode(errors="replace").decode()))


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """In an attribute's name, `_` stands for `-`, and a last one is dropped: `class_`."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Html(f"<{name}{written}>{''.join(map(escape, children))}</{name}>")


def page(title: str, *parts: Html) -> Html:
    return Html(
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"{tag('title', title)}{tag('style', Html(_STYLE.read_text('utf-8')))}</head>"
        f"{tag('body', tag('h1', title), *parts)}</html>\n"
    )


def section(heading: str, *parts: Html) -> Html:
    return tag("section", tag("h2", heading), *parts)


def paragraph(text: str) -> Html:
    return tag("p", text)


def bullets(items: Iterable[str]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def verdict(passed: bool, text: str) -> Html:
    return tag("p", text, class_=f"verdict {'passed' if passed else 'failed'}")


def figures(values: Mapping[str, object]) -> Html:
    """Headline figures, by their captions."""
    cards = (tag("div", tag("dt", name), tag("dd", value)) for name, value in values.items())
    return tag("dl", *cards, class_="figures")


def table(
    headings: Sequence[str], rows: Iterable[Sequence[object]], numeric: Collection[str] = ()
) -> Html:
    """`numeric` names the columns that align to the right."""

    def row(cell: str, values: Sequence[object]) -> Html:
        cells = (
            tag(cell, "" if value is None else value, class_="number" if name in numeric else None)
            for name, value in zip(headings, values, strict=True)
        )
        return tag("tr", *cells)

    body = tag("tbody", *(row("td", values) for values in rows))
    return tag("div", tag("table", tag("thead", row("th", headings)), body), class_="table")
