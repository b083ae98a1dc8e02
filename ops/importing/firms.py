"""Member firms from a table."""

import re

from msgspec.structs import replace

from cluster.config import Config, Firm, Limits
from cluster.spelling import fold
from cluster.validation import MAX_TEXT, suggest
from ops.importing.table import Kind, Row, Table
from ops.running.firms import check_firm_name

_MOST = {"orders_per_second": 10**7, "max_qty": 10**9, "max_notional": 10**12}
KIND = Kind(
    "firms",
    {
        "name": ("firm", "firm name", "member"),
        "comp_id": ("sender comp id", "username"),
        "clears_for": (),
        "cancel_on_disconnect": (),
        "orders_per_second": ("rate limit",),
        "max_qty": ("max quantity",),
        "max_notional": (),
    },
    numbers=tuple(_MOST),
    dates=(),
    max_rows=2_000,
)
_FLAGS = dict.fromkeys(("yes", "y", "true", "1"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0"), False)


def check_firms(table: Table, config: Config) -> tuple[list[Firm], int]:
    """Those to add, with no passwords yet, and how many more are members on the same terms."""
    members = {firm.name: replace(firm, password_hash="", drop_copy=()) for firm in config.firms}
    names = [*members, *(row.cells["name"] for row in table.rows if "name" in row)]
    # In any case, since some file systems ignore it.
    taken = {
        word.lower(): (firm, "is already in the cluster")
        for firm in members.values()
        for word in (firm.name, firm.comp_id)
    }

    def read(row: Row) -> Firm:
        firm = _firm(row, names)
        for word in (firm.name, firm.comp_id):
            other, where = taken.setdefault(word.lower(), (firm, f"is on line {row.line} too"))
            if other != firm:
                raise ValueError(f"{word} {where}, as {other.name} on other terms")
        return firm

    firms = {firm.name: firm for firm in table.each(read)}
    new = [firm for firm in firms.values() if firm.name not in members]
    return new, len(firms) - len(new)


def _firm(row: Row, names: list[str]) -> Firm:
    name = row.text("name")
    if len(name) > MAX_TEXT or not name.isprintable():
        raise row.fault("name", f"is not up to {MAX_TEXT} printable characters")
    if fold(name) in ("total", "totals", "grandtotal") and "comp_id" not in row:
        raise row.fault("name", "looks like a row of sums; remove it, or give it a comp_id")
    comp_id = row.text("comp_id") if "comp_id" in row else name
    try:
        check_firm_name(comp_id)
    except ValueError as error:
        remedy = "" if "comp_id" in row else "; or keep the name, and give it a comp_id"
        raise ValueError(f"{error}{remedy}") from None
    flag = "cancel_on_disconnect"
    return Firm(
        name=name,
        comp_id=comp_id,
        password_hash="",
        clears_for=_cleared(row, names) if "clears_for" in row else (),
        cancel_on_disconnect=flag in row and row.choice(flag, _FLAGS),
        limits=Limits(**{key: row.whole(key, most) for key, most in _MOST.items() if key in row}),
    )


def _cleared(row: Row, names: list[str]) -> tuple[str, ...]:
    known = {name.lower(): name for name in names}
    text = row.text("clears_for")
    words = [text] if text.lower() in known else [w.strip() for w in re.split("[,;|]", text)]
    for word in filter(None, words):
        if word.lower() not in known:
            raise ValueError(f"clears_for names {word}, which is not a firm{suggest(word, known)}")
    return tuple(known[word.lower()] for word in words if word)
