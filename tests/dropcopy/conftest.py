import contextlib

import pytest

from tests.dropcopy.rig import Rig


@pytest.fixture
def rig(tmp_path):
    """A cluster's directory with firms A, B and CLR, and no process started yet."""
    with contextlib.closing(Rig(tmp_path / "cluster", standbys=True)) as rig:
        yield rig
