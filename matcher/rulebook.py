"""The two rulebooks as one table of differences, and the exchange's settings.

Code cites the 2018 numbering: Rule 1087 for PIXL and Rule 1098 for complex orders. `Rulebook.cite`
turns that into the 2013 numbering, Rule 1080(n) and Commentary .08, on the way out.
"""

from typing import Final

from cluster.commands import Configure
from cluster.prices import CENT

_PARAGRAPH_IN_2013: Final = {
    "1087(a)": "(i)",
    "1087(a)(4)": "(i)(C)",
    "1087(a)(6)": "(i)(E)",
    "1087(a)(7)": "(i)(F)",
    "1087(a)(8)": "(i)(G)",
    "1087(b)": "(ii)",
    "1087(b)(1)(A)": "(ii)(A)(1)",
    "1087(b)(1)(B)": "(ii)(A)(2)",
    "1087(b)(1)(E)": "(ii)(A)(5)",
    "1087(b)(1)(G)": "(ii)(A)(7)",
    "1087(b)(1)(H)": "(ii)(A)(8)",
    "1087(b)(1)(I)": "(ii)(A)(9)",
    "1087(b)(1)(J)": "(ii)(A)(10)",
    "1087(b)(1)(K)": "(ii)(A)(11)",
    "1087(b)(3)(A)": "(ii)(C)(1)",
    "1087(b)(3)(B)": "(ii)(C)(2)",
    "1087(b)(3)(C)": "(ii)(C)(3)",
    "1087(b)(5)(A)": "(ii)(E)(1)",
    "1087(b)(5)(B)(i)": "(ii)(E)(2)(a)",
    "1087(b)(5)(B)(ii)": "(ii)(E)(2)(b)",
    "1087(b)(5)(B)(iii)a.": "(ii)(E)(2)(c)(i)",
    "1087(b)(5)(B)(iii)b.": "(ii)(E)(2)(c)(ii)",
    "1087(b)(5)(B)(iv)": "(ii)(E)(2)(d)",
    "1087(b)(5)(B)(iv)a)": "(ii)(E)(2)(d)(i)",
    "1087(b)(5)(B)(iv)b)": "(ii)(E)(2)(d)(ii)",
    "1087(b)(5)(B)(iv)c)": "(ii)(E)(2)(d)(iii)",
    "1087(b)(5)(B)(iv)d)": "(ii)(E)(2)(d)(iv)",
    "1087(b)(5)(B)(v)b.": "(ii)(E)(2)(e)(ii)",
    "1087(b)(5)(B)(vi)": "(ii)(E)(2)",
    "1087(b)(7)": "(ii)(G)",
    "1087(b)(8)": "(ii)(H)",
    "1087(b)(9)": "(ii)(I)",
    "1087(b)(10)(i)": "(ii)(J)(1)",
    "1087(b)(10)(ii)": "(ii)(J)(2)",
    "1087(b)(10)(iii)": "(ii)(J)(3)",
    "1087(c)": "(iii)",
    "1087(f)": "(vi)",
}


class Rulebook:
    def __init__(self, name: str) -> None:
        later = name == "2018"
        self.name = name
        self.has_reference_bbo = later  # with it, the stop prices of 1087(a)(1)-(3)
        self.fixed_pixl_ms = 0 if later else 1_000
        self.notice_shows_stop = not later
        self.cancels_invalid_responses = later
        self.has_surrender = later
        self.has_legging_orders = later
        self.simple_competitors_are_firms = not later
        self.simple_match_may_take_half = later
        self.makers_complex_orders_rest = later
        self.makers_start_colas = not later
        self.early_end_reprices_through = later
        self.pixl_bars_customer_crosses = later
        self.renumbered = not later

    def cite(self, rule: str) -> str:
        if not self.renumbered:
            return rule
        if rule in _PARAGRAPH_IN_2013:
            return "1080(n)" + _PARAGRAPH_IN_2013[rule]
        return "1080.08" + rule[4:] if rule.startswith("1098") else rule


class Settings:
    """What `configure` sets. A running auction keeps its rulebook and its deadline."""

    def __init__(self) -> None:
        self.rulebook = Rulebook("2018")
        self.pixl_ms = 100
        self.cola_ms = 500
        self.coop_ms = 1_000
        self.coop_limit = 100
        self.legging = True
        self.seed = 0
        self.ace_percent = 5
        self.ace_minimum = 5 * CENT
        self.spp_tolerance = 10 * CENT
        self.backstop_quotes = False

    def update(self, command: Configure) -> None:
        if command.rulebook is not None:
            self.rulebook = Rulebook(command.rulebook)
        if command.legging is not None:
            self.legging = command.legging
        if command.backstop_quotes is not None:
            self.backstop_quotes = command.backstop_quotes
        self.pixl_ms = _given(command.pixl_ms, self.pixl_ms)
        self.cola_ms = _given(command.cola_ms, self.cola_ms)
        self.coop_ms = _given(command.coop_ms, self.coop_ms)
        self.coop_limit = _given(command.coop_limit, self.coop_limit)
        self.seed = _given(command.seed, self.seed)
        self.ace_percent = _given(command.ace_percent, self.ace_percent)
        self.ace_minimum = _given(command.ace_minimum, self.ace_minimum)
        self.spp_tolerance = _given(command.spp_tolerance, self.spp_tolerance)


def _given(value: int | None, otherwise: int) -> int:
    return otherwise if value is None else value


class RefusalError(Exception):
    """The rules refuse the command. Raised before anything has changed; the engine reports it."""

    def __init__(self, reason: str, text: str, rule: str | None = None) -> None:
        super().__init__(text)
        self.reason = reason
        self.text = text
        self.rule = rule
