"""A firm's FIX engine for tests, which checks all that it receives against the stock dictionary."""

import itertools
import tomllib

import tomli_w

from cluster.fix.client import Client
from cluster.fix.wire import to_bytes
from tests.harness import CALL_50, CALL_55, DEADLINE_S

NOW = "60=20260105-14:30:00"
SPREAD = f"55=XYZ|555=2|600={CALL_50}|623=1|624=1|600={CALL_55}|623=1|624=2"


def body(text):
    """From `D|11=A|...`."""
    return to_bytes(f"35={text}|".replace("|", "\x01"))


def new_order(id, side, qty, price, symbol=CALL_50, more="204=0"):
    return f"D|11={id}|55={symbol}|54={side}|38={qty}|40=2|44={price}|{NOW}|{more}"


def cross(id, qty, price, instrument=f"55={CALL_50}", more=None):
    """A customer buys from the firm, whose order is `id`-contra."""
    sides = f"552=2|54=1|11={id}|38={qty}|528=A|54=2|11={id}-contra|38={qty}|528=G"
    text = f"s|548=x-{id}|549=1|550=0|{sides}|{instrument}|{NOW}|40=2|44={price}"
    return f"{text}|{more}" if more else text


def show(message, *tags):
    return " ".join([message.type, *(f"{tag}={message[tag]}" for tag in tags if tag in message)])


def configure(exchange, firm, **changes):
    path = exchange.directory / "cluster.toml"
    table = tomllib.loads(path.read_text())
    next(each for each in table["firms"] if each["name"] == firm).update(changes)
    path.with_suffix(".new").write_text(tomli_w.dumps(table))
    path.with_suffix(".new").replace(path)


class FixFirm(Client):
    def __init__(self, exchange, name, route="order_entry", **options):
        super().__init__(exchange.credentials(name)[route], timeout_s=DEADLINE_S, **options)
        self._markers = itertools.count()

    def say(self, *texts):
        self.send(*map(body, texts))

    def next(self):
        message = self.receive(DEADLINE_S)
        assert message is not None, "nothing came, or it was invalid and was rejected"
        return message

    def ask(self, text, *tags):
        self.say(text)
        return show(self.next(), *tags)

    def until(self, is_last):
        messages = [self.next()]
        while not is_last(messages[-1]):
            messages.append(self.next())
        return messages

    def drain(self):
        """All that is due, from every shard. It leaves the firm with no quotes."""
        marker = f"marker{next(self._markers)}"
        self.say(f"Z|117={marker}|298=4")
        return self.until(lambda message: message.get(117) == marker)[:-1]

    def reconnect(self):
        self.drop()
        try:
            self.connect()
        except ConnectionError:
            return False
        return True
