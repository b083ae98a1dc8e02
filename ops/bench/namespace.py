"""Moves this process into a network of its own, which has loopback and nothing else."""

import ctypes
import fcntl
import os
import socket
import struct
import sys
from pathlib import Path

from ops.bench.sizes import UnavailableError

_CLONE_NEWUSER, _CLONE_NEWNET = 0x1000_0000, 0x4000_0000
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


def enter_own_network() -> None:
    """For good, so call it in a child. Without privilege, it makes a user namespace too."""
    if sys.platform != "linux":
        raise UnavailableError("it needs a network namespace, which only Linux has")
    uid, gid = os.getuid(), os.getgid()
    try:
        try:
            _unshare(_CLONE_NEWNET)
        except PermissionError:
            _unshare(_CLONE_NEWUSER | _CLONE_NEWNET)
            Path("/proc/self/setgroups").write_text("deny")
            Path("/proc/self/uid_map").write_text(f"{uid} {uid} 1")
            Path("/proc/self/gid_map").write_text(f"{gid} {gid} 1")
        with socket.socket() as handle:
            fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    except OSError as error:
        raise UnavailableError(f"cannot make a network namespace: {error.strerror}") from None


def _unshare(flags: int) -> None:
    if ctypes.CDLL(None, use_errno=True).unshare(flags):
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))
