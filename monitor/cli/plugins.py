"""`vlfe-monitor plugins`, and the sub-commands that plugins add."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from monitor.cli import common
from monitor.core.errors import MonitorError


class WithPlugins(TyperGroup):
    """Looks for plugins only when the command asked for is none of its own."""

    def list_commands(self, ctx: Any) -> list[str]:
        from monitor.config.plugins import installed

        own = super().list_commands(ctx)
        return own + [name for name in installed() if name not in own and self._offered(name)]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return super().get_command(ctx, cmd_name) or self._offered(cmd_name)

    def _offered(self, name: str) -> Any:
        from monitor.config.plugins import installed, load

        if name not in installed():
            return None
        try:
            command = load(name).command
            return command and _built(name, command)
        except Exception as error:
            cause = str(error)

        def unavailable() -> None:
            raise MonitorError(f"plugin {name}: {cause}")

        anything = {"allow_extra_args": True, "ignore_unknown_options": True}
        return _built(name, unavailable, help=f"Unavailable: {cause}", context_settings=anything)


def _built(name: str, command: Any, **options: Any) -> Any:
    holder = typer.Typer(add_completion=False, rich_markup_mode=None)
    if isinstance(command, typer.Typer):
        holder.add_typer(command, name=name)
    else:
        holder.command(name, **options)(command)
    return typer.main.get_group(holder).commands[name]


def plugins(
    config: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="Mark those that this file turns on.")
    ] = None,
    overrides: common.Overrides = None,
) -> None:
    """List the installed plugins."""
    from monitor.config.plugins import installed, load

    active = common.configuration(config, overrides).plugins if config else {}
    rows = []
    for name, point in installed().items():
        try:
            plugin = load(name)
            about = ", ".join(plugin.roles), plugin.summary
        except MonitorError as error:
            about = "unavailable", str(error)
        source = f"{point.dist.name} {point.dist.version}" if point.dist else None
        state = ["yes" if name in active else "no"] if config else []
        rows.append((name, *state, about[0], source, about[1]))
    common.print_table(("name", *(["active"] if config else []), "roles", "from", "summary"), rows)
