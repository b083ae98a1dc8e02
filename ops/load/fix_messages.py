"""A market's native messages, as a firm would write them in FIX 4.4."""

from typing import Any

from cluster.symbols import parse_osi

_SIDES = {"buy": 1, "sell": 2}
_ORIGINS = {"customer": 0, "firm": 1, "broker_dealer": 2, "market_maker": 5, "professional": 8}
_AUCTION_TYPES = {"response": "P", "sweep": "C"}


class Writer:
    """It remembers each order that may rest, since FIX has an amendment repeat the terms."""

    def __init__(self) -> None:
        self._resting: dict[str, tuple[str, int, bool]] = {}  # instrument and side, qty, has legs

    def forget(self, order_id: str) -> None:
        self._resting.pop(order_id, None)

    def body(self, message: dict[str, Any], now: str) -> bytes:
        """`now` is a UTCTimestamp."""
        kind = message["type"]
        if kind == "quote":
            text = (
                f"35=S|117={message['id']}|55={message['symbol']}|132={message['bid']}|"
                f"133={message['ask']}|134={message['bid_size']}|135={message['ask_size']}|"
            )
        elif kind in ("cancel", "replace"):
            text = self._amendment(message, now)
        elif kind == "pixl":
            text = _cross(message, now)
        else:
            text = self._order(message, now)
        return text.replace("|", "\x01").encode()

    def _order(self, order: dict[str, Any], now: str) -> str:
        terms, has_legs = f"54={_SIDES[order['side']]}|{_instrument(order)}", "legs" in order
        text = (
            f"35={'AB' if has_legs else 'D'}|11={order['id']}|{terms}60={now}|38={order['qty']}|"
            f"40=2|44={order['price']}|204={_ORIGINS[order['capacity']]}|"
        )
        if "auction" in order:
            return f"{text}9370={order['auction']}|9373={_AUCTION_TYPES[order['type']]}|"
        if order.get("tif") == "ioc":
            text += "59=3|"
        else:
            self._resting[order["id"]] = terms, order["qty"], has_legs
        return f"{text}9368=D|" if order.get("dna") else text

    def _amendment(self, message: dict[str, Any], now: str) -> str:
        # An order that has just filled is forgotten, and the exchange will refuse this anyway.
        terms, qty, has_legs = self._resting.pop(message["id"], ("54=1|55=[N/A]|", 1, False))
        if message["type"] == "cancel":
            return f"35=F|41={message['id']}|11={message['request_id']}|{terms}60={now}|38={qty}|"
        self._resting[message["new_id"]] = terms, message["qty"], has_legs
        return (
            f"35={'AC' if has_legs else 'G'}|41={message['id']}|11={message['new_id']}|{terms}"
            f"60={now}|38={message['qty']}|40=2|44={message['price']}|"
        )


def _cross(pixl: dict[str, Any], now: str) -> str:
    side, qty = _SIDES[pixl["side"]], pixl["qty"]
    return (
        f"35=s|548={pixl['id']}|549=1|550={side}|552=2|"
        f"54={side}|11={pixl['id']}|38={qty}|204={_ORIGINS[pixl['capacity']]}|"
        f"54={3 - side}|11={pixl['contra_id']}|38={qty}|204={_ORIGINS[pixl['contra_capacity']]}|"
        f"{_instrument(pixl)}60={now}|40=2|44={pixl['price']}|99={pixl['stop']}|"
        f"{'9371=1|' if 'nwt' in pixl else ''}"
    )


def _instrument(message: dict[str, Any]) -> str:
    if "symbol" in message:
        return f"55={message['symbol']}|"
    legs = message["legs"]
    option = parse_osi(legs[-1]["symbol"])
    assert option is not None, "a market's strategies end with an option"
    group = "".join(f"600={x['symbol']}|623={x['ratio']}|624={_SIDES[x['side']]}|" for x in legs)
    return f"55={option.root}|555={len(legs)}|{group}"
