"""The events about orders. Each describes its order in full, the way its sender wrote it.

The fields of OrderEvent are given by position: msgspec searches for each keyword in turn.
"""

from msgspec.structs import replace

from cluster import commands
from cluster.events import Accepted, Cancelled, Fill, Kind, LegFill, Rejected, Replaced, Trade
from cluster.prices import format_price
from matcher.rulebook import RefusalError
from matcher.state.instruments import Series
from matcher.state.market import Market, Venue
from matcher.state.orders import Member, Order


def accepted(market: Market, order: Order) -> None:
    venue = market.venue
    venue.events.append(
        Accepted(
            venue.seq,
            venue.time,
            market.name,
            order.member.name,
            order.id,
            order.order_id,
            order.kind,
            order.book.symbol,
            order.side(),
            order.capacity,
            order.account,
            order.clearing_firm,
            _auction_id(order),
            legs=order.legs(),
            qty=order.qty,
            price=order.show_limit(),
            tif=order.tif,
        )
    )


def quote_accepted(
    market: Market,
    series: Series,
    member: Member,
    quote_id: str,
    order_id: int,
    capacity: commands.Capacity,
) -> None:
    venue = market.venue
    venue.events.append(
        Accepted(
            venue.seq,
            venue.time,
            market.name,
            member.name,
            quote_id,
            order_id,
            "quote",
            series.name,
            None,
            capacity,
            tif="day",
        )
    )


def replaced(market: Market, order: Order, old_id: str, request_id: str | None) -> None:
    venue = market.venue
    venue.events.append(
        Replaced(
            venue.seq,
            venue.time,
            market.name,
            order.member.name,
            order.id,
            order.order_id,
            order.kind,
            order.book.symbol,
            order.side(),
            order.capacity,
            order.account,
            order.clearing_firm,
            _auction_id(order),
            old_id=old_id,
            request_id=request_id,
            legs=order.legs(),
            qty=order.qty,
            price=order.show_limit(),
            leaves=outstanding(order),
            filled=order.filled,
            average_price=_average_price(order) if order.filled else None,
        )
    )


def cancelled(
    market: Market,
    order: Order,
    qty: int,
    reason: str,
    text: str | None,
    rule: str | None,
    request_id: str | None,
) -> None:
    venue = market.venue
    venue.events.append(
        Cancelled(
            venue.seq,
            venue.time,
            market.name,
            order.member.name,
            order.id,
            order.order_id,
            order.kind,
            order.book.symbol,
            order.side(),
            order.capacity,
            order.account,
            order.clearing_firm,
            _auction_id(order),
            request_id=request_id,
            legs=order.legs(),
            qty=qty,
            order_qty=order.qty,
            leaves=outstanding(order),
            filled=order.filled,
            average_price=_average_price(order) if order.filled else None,
            reason=reason,
            text=text,
            rule=None if rule is None else venue.settings.rulebook.cite(rule),
        )
    )


def fill(
    market: Market,
    order: Order,
    qty: int,
    price: int,
    legs: tuple[LegFill, ...] | None,
    match_id: str,
    rule: str,
    auction_id: str | None,
) -> None:
    """Adds the execution to the order's totals, and reports it. `price` is the canonical one."""
    venue = market.venue
    price *= order.flip()
    order.filled += qty
    order.notional += qty * price
    venue.events.append(
        Fill(
            venue.seq,
            venue.time,
            market.name,
            order.member.name,
            order.id,
            order.order_id,
            order.kind,
            order.book.symbol,
            order.side(),
            order.capacity,
            order.account,
            order.clearing_firm,
            auction_id,
            legs=legs,
            qty=qty,
            price=format_price(price),
            order_qty=order.qty,
            leaves=outstanding(order),
            filled=order.filled,
            average_price=_average_price(order),
            exec_id=market.next_exec_id(),
            match_id=match_id,
            rule=venue.settings.rulebook.cite(rule),
        )
    )


def trade(market: Market, series: Series, qty: int, price: int, match_id: str) -> None:
    venue = market.venue
    venue.market_data.append(
        Trade(
            seq=venue.seq,
            time=venue.time,
            underlying=market.name,
            symbol=series.name,
            qty=qty,
            price=format_price(price),
            match_id=match_id,
        )
    )


def rejected(
    venue: Venue,
    underlying: str,
    command: commands.Command,
    refusal: RefusalError,
    named: Order | None,
) -> None:
    """Refuses a command; both halves of a pair. `named` is the live order that it would amend."""
    event = Rejected(
        seq=venue.seq,
        time=venue.time,
        underlying=underlying,
        firm=command.firm if isinstance(command, commands.FirmCommand) else "",
        id="",
        command=commands.type_of(command),
        reason=refusal.reason,
        text=refusal.text,
        rule=None if refusal.rule is None else venue.settings.rulebook.cite(refusal.rule),
    )
    if isinstance(command, commands.Entry):
        _describe_entry(event, command)
    elif isinstance(command, commands.Amendment):
        _describe_amendment(event, command, named)
    elif isinstance(command, commands.Quote):
        event.id, event.kind = command.id, "quote"
        event.symbol, event.capacity = command.symbol, command.capacity
    elif isinstance(command, commands.MassCancel):
        event.id, event.request_id, event.symbol = command.id or "", command.id, command.symbol
    venue.events.append(event)
    if isinstance(command, commands.Pair):
        venue.events.append(_for_contra(event, command))


def _describe_entry(event: Rejected, command: commands.Entry) -> None:
    event.id, event.kind = command.id, kind_of(command)
    event.symbol, event.legs = command.symbol, command.legs
    event.side, event.qty, event.capacity = command.side, command.qty, command.capacity
    event.account, event.clearing_firm = command.account, command.clearing_firm
    if isinstance(command, commands.Answer):
        event.auction = command.auction


def _describe_amendment(event: Rejected, command: commands.Amendment, named: Order | None) -> None:
    event.id, event.request_id = command.id, command.request_id
    if isinstance(command, commands.Replace):
        event.request_id = command.request_id or command.new_id
    if named is not None:
        event.order_id, event.kind = named.order_id, named.kind
        event.symbol, event.legs = named.book.symbol, named.legs()
        event.side, event.qty, event.capacity = named.side(), named.qty, named.capacity
        event.account, event.clearing_firm = named.account, named.clearing_firm


def _for_contra(agency: Rejected, command: commands.Pair) -> Rejected:
    event = replace(agency, id=command.contra_id, kind="contra", capacity=command.contra_capacity)
    event.side = "sell" if command.side == "buy" else "buy"
    event.account, event.clearing_firm = command.contra_account, command.contra_clearing_firm
    return event


def kind_of(command: commands.Entry) -> Kind:
    if isinstance(command, commands.Pair):
        return "agency"
    if isinstance(command, commands.Response):
        return "response"
    return "sweep" if isinstance(command, commands.Sweep) else "order"


def _auction_id(order: Order) -> str | None:
    auction = order.auction
    return None if auction is None else auction.id


def outstanding(order: Order) -> int:
    lapse = order.lapse
    return order.leaves + order.held + (0 if lapse is None else lapse.qty)


def _average_price(order: Order) -> str:
    return format_price((2 * order.notional + order.filled) // (2 * order.filled))
