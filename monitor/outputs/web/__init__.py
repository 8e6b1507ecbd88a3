"""The read-only web pages and the fdsnws-event service of a state folder."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aiohttp import web


def mount(app: "web.Application", state: Path) -> None:
    """Add the pages, their data and /fdsnws/event/1/ to an application that has not started."""
    from monitor.outputs.web.routes import add_routes

    add_routes(app, state.absolute())
