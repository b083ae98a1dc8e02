"""`python -m tests.cluster.fix.fuzz CORPUS_DIR -max_total_time=120` fuzzes with atheris.

An input is a script, a step to a line. Most steps get a correct header, length and checksum,
which a fuzzer would otherwise never get past. Whatever we send must be valid, and in sequence.
"""

import logging
import sys
from pathlib import Path

SEEDS = [
    b"D|11=O|55=X|54=1|60=20260105-14:30:00|40=1|453=1|448=A|802=1|523=x|354=3|355=a|b\n1|112=x",
    b"+2|7=1|16=0\n-4|43=Y|122=20260105-14:30:00|123=Y|36=9\n4|36=20\nw\nw\n5|58=x\nc",
    b"n\nn\nc\n0A|98=0|108=30|141=Y|789=1\n3|45=1\np\nj|372=8|380=3\nr\n!8=FIX.4.4|9=5|35=0|10=163|",
    b"=35=0|49=FIRM|56=US|34=2|52=20260105-14:30:00|115=A|627=1|628=B\nl\n2|7=2|16=3\n5",
]


def play(script):
    from cluster.fix.parser import stock_parser
    from cluster.fix.wire import Framer
    from tests.cluster.fix.peer import Peer, frame, news

    peer = Peer(version="FIX.4.2" if len(script) % 4 == 0 else "FIX.4.4")
    session, parser = peer.session, stock_parser(peer.config.version)
    peer.hook = session.reject_unsupported
    last_seq, resets = len(peer.log_on()), 0
    actions = {
        "c": lambda: (peer.connect(), peer.send("A", "98=0|108=30", session.inbound.expected)),
        "l": session.logout,
        "n": lambda: session.send(news("x")),
        "p": session.pause,
        "r": session.resume,
        "w": lambda: (setattr(peer.time, "now_s", peer.time.now_s + 20), session.tick()),
    }
    for line in script.decode("utf-8", "surrogateescape").split("\n"):
        expected = session.inbound.expected
        seq = {"+": expected + 2, "-": expected - 1, "0": 1}.get(line[:1])
        if line in actions:
            actions[line]()
        elif line[:1] == "!":
            session.receive(line[1:].replace("|", "\x01").encode("utf-8", "surrogateescape"))
        elif line[:1] == "=":
            session.receive(frame(line[1:], peer.config.version))
        else:
            msg_type, _, fields = line[seq is not None :].partition("|")
            peer.send(msg_type, fields, expected if seq is None else seq)
        session.outbound.pump()
        framer = Framer()
        framer.feed(bytes(session.outbound.buffer))
        session.outbound.buffer.clear()
        while (sent := framer.next_frame()) is not None:
            message = parser.parse(sent)
            assert message.fault is None, f"{message.fault}: {message}"
            if not message.flag(43) and resets == session.ledger.resets and message.type != "5":
                assert message.seq > last_seq, message
                last_seq = message.seq
        if resets != session.ledger.resets:
            last_seq, resets = 0, session.ledger.resets
    peer.store.commit()
    peer.store.close()


if __name__ == "__main__":
    import atheris

    with atheris.instrument_imports(include=["cluster.fix"]):
        import cluster.fix.session  # noqa: F401
    logging.disable()
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(SEEDS):
        (corpus / f"seed-{number}").write_bytes(seed)
    atheris.Setup([*sys.argv, f"-artifact_prefix={corpus}/"], play)
    atheris.Fuzz()
