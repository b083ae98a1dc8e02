"""The Risk Monitor (Rule 1093): pulls a market maker's quotes when it trades too much too fast."""

from typing import Final

from cluster.commands import RiskMonitor
from cluster.times import US_PER_MS
from matcher import lifecycle
from matcher.state.instruments import Series
from matcher.state.market import Market
from matcher.state.orders import Member, Monitor, Order

_WHOLE: Final = 1_000_000
_PERCENT: Final = 10_000


def set_thresholds(market: Market, command: RiskMonitor) -> None:
    member = market.member(command.firm)
    member.monitor = None
    if command.volume is not None or command.percent is not None:
        window_us = command.window_ms * US_PER_MS
        member.monitor = Monitor(command.volume or 0, command.percent or 0, window_us)
    disengage(market, member)


def record(market: Market, series: Series, quote: Order, qty: int) -> None:
    """Counts an execution of a quote. The quotes are pulled later, so that it completes."""
    if quote.leaves == 0:
        _note_exhausted(market, series)
    monitor = quote.member.monitor
    if monitor is None:
        return
    now_us = market.venue.time_us
    while monitor.executions and monitor.executions[0][0] <= now_us - monitor.window_us:
        _, contracts, millionths = monitor.executions.popleft()
        monitor.contracts -= contracts
        monitor.millionths -= millionths
    millionths = qty * _WHOLE // quote.qty
    monitor.executions.append((now_us, qty, millionths))
    monitor.contracts += qty
    monitor.millionths += millionths
    if _is_past_threshold(monitor) and quote.member not in market.tripped:
        market.tripped.append(quote.member)
        market.unsettled = True


def _is_past_threshold(monitor: Monitor) -> bool:
    if 0 < monitor.volume <= monitor.contracts:
        return True
    return 0 < monitor.percent * _PERCENT <= monitor.millionths


def pull_tripped(market: Market) -> None:
    while market.tripped:
        member = market.tripped.pop(0)
        monitor = member.monitor
        if monitor is not None:
            member.monitor = Monitor(monitor.volume, monitor.percent, monitor.window_us)
        for symbol, sides in list(member.quotes.items()):
            _pull(market, member, market.series[symbol], sides)


def _pull(market: Market, member: Member, series: Series, sides: list[Order]) -> None:
    at_the_pbbo = False
    for side in sides:
        if side.level is not None and side.level is series.side(side.sign).firm.best:
            at_the_pbbo = True
        text = "the Risk Monitor's threshold was reached; quote again to re-enter"
        lifecycle.cancel(market, side, "risk_monitor", text, "1093")
    if at_the_pbbo:
        series.risk_holds += 1
        member.pulled_from.append(series)
    _note_exhausted(market, series)


def _note_exhausted(market: Market, series: Series) -> None:
    if market.venue.settings.backstop_quotes:
        series.exhausted = True
        market.touch(series)


def disengage(market: Market, member: Member) -> None:
    """The market maker is back, so complex orders may trade where its quotes were pulled."""
    for series in member.pulled_from:
        series.risk_holds -= 1
        market.touch(series)
    member.pulled_from = []
