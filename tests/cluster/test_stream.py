import pytest

from cluster import stream
from cluster.config import Address
from cluster.loop import Loop
from cluster.stream import StreamReader, StreamServer
from ops.running.ports import free_ports
from ops.simulator.world import Node, Weather, World
from tests.cluster.test_log import filled
from tests.harness import wait_for

ADDRESS = Address("127.0.0.1", 1)


def serve(runtime, log, address=ADDRESS):
    server = StreamServer(runtime, address, log, lambda: log.position)
    runtime.after_pass(server.publish)
    return server


def read(runtime, after=0, address=ADDRESS):
    got = []
    return StreamReader(runtime, address, after, lambda position, _: got.append(position)), got


@pytest.mark.parametrize("seed", range(20))
def test_a_reader_gets_each_entry_once_and_in_order_on_a_bad_network(seed):
    world = World(seed)
    world.weather = Weather(drop=0.1, repeat=0.1, delay=0.1, reset=0.01)
    log, source = filled(50, segment_bytes=300), Node(world)
    serve(source, log)
    _, got = read(Node(world), after=105)
    for n in range(51, 200):
        source.call_later(n * 3, lambda n=n: log.append(n * 10, b"live"))
    assert world.run_until(lambda: 1990 in got, 60_000)
    assert got == list(range(110, 2000, 10))


def test_a_stalled_reader_holds_one_window_and_delays_no_other():
    world = World()
    log, source = filled(0), Node(world)
    serve(source, log)
    stalled, late = read(Node(world))
    stalled.pause()
    _, prompt = read(Node(world))
    for n in range(1, 1001):
        source.call_later(n, lambda n=n: log.append(n, b"live"))
    world.run_for(1_002)
    assert len(prompt) == 1000
    assert len(stalled._waiting) <= stream.WINDOW_MESSAGES + 5
    stalled.resume()
    assert world.run_until(lambda: late == prompt, 100)


def pump(loops, condition):
    def step():
        for loop in loops:
            loop.run_once(5)
        return condition()

    wait_for(step)


def test_over_zeromq_a_reader_is_greeted_by_each_new_server(monkeypatch):
    monkeypatch.setattr(stream, "POLL_MS", 3_600_000)  # so only the greeting can restart it
    address, log = Address("127.0.0.1", free_ports(1)[0]), filled(0)
    reading = Loop(b"key")
    _, got = read(reading, address=address)
    for count in (1, 2, 3):
        serving = Loop(b"key")
        serve(serving, log, address)
        log.append(count, b"x")
        pump([serving, reading], lambda count=count: len(got) == count)
        serving.close()
    reading.close()
    assert got == [1, 2, 3]


def test_over_zeromq_only_a_holder_of_the_key_can_read():
    address = Address("127.0.0.1", free_ports(1)[0])
    loops = [Loop(b"key"), Loop(None), Loop(b"guess"), Loop(b"key")]
    serve(loops[0], filled(1), address)
    (_, keyless), (_, wrong), (right, got) = (read(loop, address=address) for loop in loops[1:])
    pump(loops, lambda: got)
    right.source_reached = None  # wait out a whole poll more
    pump(loops, lambda: right.source_reached)
    for loop in loops:
        loop.close()
    assert (keyless, wrong, got) == ([], [], [10])


def test_a_paced_reader_gets_bursts_and_stays_caught_up_between_them():
    world = World()
    log, source = filled(5), Node(world)
    serve(source, log)
    reader, got = read(Node(world))
    reader.set_pace(50)
    assert not reader.has_caught_up
    assert world.run_until(lambda: reader.has_caught_up, 100)
    counts = set()
    for position in range(51, 1051):
        source.run(lambda position=position: log.append(position, b"live"))
        world.run_for(1)
        counts.add(len(got))
        assert reader.has_caught_up
    assert 15 < len(counts) < 25


def test_a_paced_reader_waits_for_its_turn_unless_the_server_hurries():
    world = World()
    log, source = filled(0), Node(world)
    server = serve(source, log)
    reader, got = read(Node(world))
    world.run_for(10)
    reader.set_pace(100)
    source.call_later(10, lambda: log.append(1, b"at once"))
    source.call_later(20, lambda: log.append(2, b"held"))
    world.run_for(40)
    assert got == [1]
    source.call_later(0, server.hurry)
    world.run_for(10)
    assert got == [1, 2]
