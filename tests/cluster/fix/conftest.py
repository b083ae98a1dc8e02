import pytest

from tests.cluster.fix.peer import Peer


@pytest.fixture
def peer():
    """Logged on, with each side's next number 2."""
    peer = Peer()
    peer.log_on()
    return peer
