"""TLS for FIX: 1.2 or later, and an initiator always checks who answered."""

import ssl
from pathlib import Path

from cluster.config import Tls
from cluster.errors import FatalError


def server_context(directory: Path, files: Tls | None) -> ssl.SSLContext | None:
    if files is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    certificate, key = directory / files.certificate, directory / files.key
    try:
        context.load_cert_chain(certificate, key, password="")  # never prompt for one
    except OSError as error:
        raise FatalError(f"cannot use {certificate} with {key}: {error.strerror}") from None
    return context


def client_context(authority: Path | None) -> ssl.SSLContext:
    """Trusts the PEM file `authority`, or without one the system's authorities."""
    try:
        return ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise FatalError(f"cannot use {authority}: {error.strerror}") from None
