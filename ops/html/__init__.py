"""Self-contained HTML reports: no script, and nothing fetched.

    plot = line_plot("Throughput", [Line("acknowledged", points)], "seconds", "messages/s",
                     marks=[Mark(2.0, "kill", until=2.1)])
    path.write_text(page("Drill", verdict(True, "Passed"), section("Timeline", plot)), "utf-8")

Every function escapes the plain strings that it is given, and returns `Html`, which is not escaped
again.
"""

from ops.html.markup import Html, bullets, figures, page, paragraph, section, table, verdict
from ops.html.plots import Line, Mark, line_plot

__all__ = [
    "Html",
    "Line",
    "Mark",
    "bullets",
    "figures",
    "line_plot",
    "page",
    "paragraph",
    "section",
    "table",
    "verdict",
]
