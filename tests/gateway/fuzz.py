"""`python -m tests.gateway.fuzz fix|native CORPUS_DIR -max_total_time=120` fuzzes with atheris.

An input is a few messages, one to a line. Each must be refused cleanly, or become commands that
survive the journal's codec and a matcher. Whatever FIX we would answer must be valid.
"""

import json
import random
import re
import sys
from pathlib import Path

_NOW = "60=20260105-14:30:00"
_CALL, _OTHER = "XYZ300118C00050000", "XYZ300118C00055000"
_LEGS = f"55=XYZ|555=2|600={_CALL}|623=1|624=1|600=XYZ|608=OC|610=203001w3|612=55|687=5|624=5"
_SIDES = "549=1|550=2|552=2|54=1|11=a|38=5|204=1|9371=2|9372=1.1|54=2|11=b|38=5|528=A"
_ORDER = {"firm": "A", "id": "o", "side": "buy", "qty": 5, "price": "1.05", "capacity": "customer"}
_PIXL = {"type": "pixl", "symbol": _CALL, "contra_id": "c", "contra_capacity": "firm", "stop": 1}
_NATIVE_LEGS = [{"symbol": s, "side": "buy", "ratio": 1} for s in (_CALL, _OTHER)]

SEEDS = {
    "fix": [
        f"D|11=o|55=XYZ|200=203001|205=18|201=1|202=50|54=1|38=5|40=2|44=1|59=4|18=G f|{_NOW}",
        f"D|11=o|55={_CALL}|54=5|38=5|40=2|44=1|47=A|453=1|448=C|452=4|{_NOW}\nH|11=o|55=X|54=1"
        f"\nG|41=o|11=p|55=X|54=1|38=4|40=2|44=2|{_NOW}\nF|41=p|11=c|55=X|54=1|{_NOW}",
        f"s|548=x|{_SIDES}|55={_CALL}|40=2|44=1|{_NOW}\nS|131=XYZ-A1|117=r|55=XYZ|132=1.1|134=2"
        f"\nt|548=y|551=x|{_SIDES}|55=X|40=2|44=1.01|{_NOW}",
        f"u|548=y|551=x|549=1|550=0|552=2|54=1|41=a|11=c|54=2|41=b|11=d|55=X|{_NOW}",
        f"AB|11=m|54=B|{_LEGS}|38=5|40=1|9368=D|{_NOW}\nAB|11=n|54=2|{_LEGS}|38=0|40=2|44=1|9373=C|{_NOW}",
        f"i|117=q|301=1|296=1|302=1|311=XYZ|9381=5|304=2|295=2|299=1|55={_CALL}|132=1|134=5|299=1|55=N"
        f"\nZ|117=z|298=3|295=1|55=XYZ|711=1|311=XYZ\nq|11=q|530=2|311=XYZ|{_NOW}",
    ],
    "native": [
        json.dumps(message)
        for message in (
            _ORDER | {"type": "order", "legs": _NATIVE_LEGS, "tif": "gtc", "aon": True},
            {"type": "commands", "first": 1, "commands": [_ORDER | _PIXL | {"nwt": "market"}]},
            {"type": "quote", "firm": "A", "id": "q", "symbol": _CALL, "bid": 1e0, "bid_size": 1},
            {"type": "mass_cancel", "firm": "A", "underlying": "XYZ", "scope": "all"},
            {"type": "logon", "username": "A", "password": "", "session": "s", "positions": [0]},
            {"type": "subscribe", "symbols": ["XYZ"], "id": 1},
            {"type": "sync", "token": "t"},
        )
    ],
}


_TOKENS = re.compile(rb"([|=\n:,{}\[\]])")
_ODD_VALUES = [b"0", b"-1", b"00", b"7", b".", b"9" * 18, b"9" * 5_000, b"\xff", b"1e999", b"null"]
_ODD_VALUES += [b'"\\ud800"', b"[N/A]", b"\xd9\xa3", b"20301318", b"XYZ", b"Y", b"x" * 300]


def mutate(rng, script, target):
    """Changes whole values and fields, since most changes of a byte only fail the dictionary."""
    donor = rng.choice(SEEDS[target]).encode()
    if rng.random() < 0.5:
        tokens = _TOKENS.split(script)
        values = [at for at in range(2, len(tokens), 2) if tokens[at - 1] in b"=:"] or [0]
        tokens[rng.choice(values)] = rng.choice([*_ODD_VALUES, *_TOKENS.split(donor)[::2]])
        return b"".join(tokens)
    separator = rng.choice([b"\n", *[b"|" if target == "fix" else b","] * 3])
    fields = script.split(separator)
    at = rng.randrange(len(fields) + 1)
    fields[at : at + rng.randrange(2)] = rng.choices(donor.split(separator), k=rng.randrange(2))
    return separator.join(fields)


def _exchange():
    from cluster.validation import parse_command
    from ops.replay import Replay

    replay = Replay()
    for message in ({"type": "list", "symbol": _CALL}, {"type": "list", "symbol": _OTHER}):
        replay.send(parse_command(message))
    replay.send(parse_command({"type": "open", "underlying": "XYZ"}))
    return replay


def _run(replay, commands):
    from cluster import executions, journal

    lines = journal.pack_commands(commands)[1]
    assert journal.commands_in(journal.Batch("", 1, 1, lines=lines)) == commands
    events = [event for command in commands for event in replay.send(command)]
    return executions.events_in(executions.pack_entry(events, []))


def play_native(script):
    from gateway import protocol
    from gateway.requests import RefusedError, authorise, decode

    replay = _exchange()
    for line in script.split(b"\n"):
        try:
            request = decode(line)
            if isinstance(request, protocol.Request):
                protocol.encode(request)
            messages = request.commands if isinstance(request, protocol.Commands) else [request]
            for message in messages:
                if not isinstance(message, protocol.Request):
                    command = authorise("A", message)
                    assert command.firm == "A"
                    _run(replay, [command])
        except RefusedError as refusal:
            protocol.encode(refusal.reply)


def play_fix(script):

    from cluster.config import Address, Firm
    from cluster.events import AuctionStarted
    from cluster.executions import ExecutionReader
    from cluster.fix.application import Application, SessionConfig
    from cluster.fix.parser import stock_parser
    from cluster.fix.session import Session
    from cluster.fix.store import Store
    from cluster.fix.wire import Envelope
    from gateway.feed import Feed
    from gateway.fix.desk import Desk
    from gateway.fix.reporter import Reporter
    from gateway.fix.translator import TYPES, Translator
    from gateway.intake import Intake
    from ops.simulator.world import Node, World
    from tests.gateway.test_translator import PARSER

    envelope, stamp = Envelope("FIX.4.4", "A", "PIXL"), b"20260105-14:30:00"

    replay, auctions, store = _exchange(), {}, Store()
    store.put("recalled/A", b"done")
    translator = Translator("A", replay.router, auctions)
    feed = hollow(Feed, live=ExecutionReader(Node(World()), [Address("sim", 1)], [0], print))
    reporter = Reporter(store, feed, hollow(Intake, router=replay.router))
    firm = Firm(name="A", comp_id="A", password_hash="")
    session = Session(SessionConfig("PIXL", "A"), Application(), store)
    reporter.serve([hollow(Desk, firm=firm, since=0, session=session, translator=translator)])
    for line in script.split(b"\n"):
        message = PARSER.parse(envelope.seal(b"35=%b\x01" % line.replace(b"|", b"\x01"), 2, stamp))
        if message is not None and message.fault is None and message.type in TYPES:
            commands = translator.translate(message)
            assert "could not read" not in getattr(commands[-1], "token", "")
            assert all(command.firm == "A" for command in commands)
            events = _run(replay, commands)
            auctions.update({e.auction: e for e in events if isinstance(e, AuctionStarted)})
            reporter.on_entry(events)
    while session.ledger.waiting:
        for body in session.ledger.dequeue():
            answer = stock_parser("FIX.4.4").parse(envelope.seal(body, 1, stamp))
            assert answer.fault is None, f"{answer.fault}: {answer}"
    store.close()


def hollow(kind, **attributes):
    """Compiled code checks the types of its arguments."""

    fake = object.__new__(kind)
    vars(fake).update(attributes)
    return fake


PLAYERS = {"fix": play_fix, "native": play_native}

if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["gateway", "cluster"]):
        import gateway.fix.reporter
        import gateway.requests  # noqa: F401
    target, corpus = sys.argv.pop(1), Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(SEEDS[target]):
        (corpus / f"seed-{number}").write_text(seed)

    def mutator(script, max_size, seed):
        rng = random.Random(seed)
        changed = mutate(rng, script, target) if seed % 4 else atheris.Mutate(script, max_size)
        return changed[:max_size]

    options = [*sys.argv, f"-artifact_prefix={corpus}/", "-max_len=8192"]
    atheris.Setup(options, PLAYERS[target], custom_mutator=mutator)
    atheris.Fuzz()
