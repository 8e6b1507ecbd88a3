"""Whom a TLS client trusts."""

import ssl
from pathlib import Path

from monitor.core.errors import InputError
from monitor.core.text import read_text


def trusting(ca_file: str | None) -> ssl.SSLContext:
    """Checks certificates and host names, against a PEM file or else the system's store."""
    if not ca_file:
        return ssl.create_default_context()
    # Bundles carry comments in any language; the certificates themselves are ASCII.
    pem = read_text(Path(ca_file), limit_mb=1).encode("ascii", "ignore").decode()
    try:
        return ssl.create_default_context(cadata=pem or "empty")
    except ssl.SSLError:
        raise InputError(f"{ca_file}: holds no certificate in PEM form") from None
