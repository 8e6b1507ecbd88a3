"""What a server's settings say about trust and identity. No message here shows a secret."""

import os
import re
import ssl
from pathlib import Path

from monitor.config.seedlink import SeedLinkServer
from monitor.core.errors import InputError
from monitor.core.text import read_text
from monitor.core.tls import trusting


def tls_context(server: SeedLinkServer) -> ssl.SSLContext | None:
    return trusting(server.ca_file) if server.tls else None


def auth_command(server: SeedLinkServer) -> str | None:
    if server.credentials_file:
        origin, text = server.credentials_file, read_text(Path(server.credentials_file), limit_mb=1)
    elif server.credentials_env:
        origin = f"The environment variable {server.credentials_env}"
        if server.credentials_env not in os.environ:
            raise InputError(f"{origin} is not set; it should hold the login for {server.address}")
        text = os.environ[server.credentials_env]
    else:
        return None
    text = text.strip()
    if login := re.fullmatch(r"([!-9;-~]+):([!-~]+)", text):
        return f"AUTH USERPASS {login[1]} {login[2]}"
    if re.fullmatch(r"[\w=-]+(\.[\w=-]*){2,4}", text, re.ASCII):
        return f"AUTH JWT {text}"
    raise InputError(
        f"{origin}: needs one line of ASCII with no spaces, "
        "holding user:password or a JSON Web Token"
    )
