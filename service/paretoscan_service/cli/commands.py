"""The list of commands. Each is imported when it is used, so that none waits for another's libraries."""

from collections.abc import Iterator, MutableMapping
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from paretoscan_service.cli.repeats import StrictGroup

# Each command's module and function, or its group of commands, and its line in `paretoscan --help`.
_COMMANDS = {
    "scan": ("scan.scan", "Scan a map and its counts for clusters."),
    "backtest": ("backtest.backtest_files", "Replay a job over the past periods of a file."),
    "power": ("power.power", "Measure false alarms and power on simulated data."),
    "serve": ("serve.serve", "Run the daemon, which imports, scans and alerts on a schedule."),
    "apply": ("apply.apply", "Make the daemon's maps, streams and jobs match a TOML file."),
    "status": ("status.status", "Sum up the feeds, the jobs and the queue."),
    "audit": ("access.audit", "List who changed or triggered what."),
    "backup": ("databases.backup", "Write the database to one file."),
    "restore": ("databases.restore", "Fill a new database from a backup."),
    "prune": ("databases.prune", "Drop the results of old runs that raised nothing."),
    "maps": ("maps.app", "Add and list the daemon's maps."),
    "streams": ("streams.app", "Define streams of counts, and import into them."),
    "jobs": ("jobs.app", "Define jobs, run them and backtest them."),
    "runs": ("runs.app", "List, show, repeat and cancel runs."),
    "signals": ("signals.app", "List, follow and respond to signals."),
    "outbreaks": ("outbreaks.app", "Record the outbreaks that were confirmed, to review jobs by."),
    "tokens": ("access.app", "Make, list and revoke tokens."),
}


class _Commands(MutableMapping[str, Any]):
    def __init__(self) -> None:
        self._loaded: dict[str, Any] = dict.fromkeys(_COMMANDS)

    def __getitem__(self, name: str) -> Any:
        if self._loaded[name] is None:
            self._loaded[name] = _load(name)
        return self._loaded[name]

    def __setitem__(self, name: str, command: Any) -> None:
        self._loaded[name] = command

    def __delitem__(self, name: str) -> None:
        del self._loaded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaded)

    def __len__(self) -> int:
        return len(self._loaded)


def _load(name: str) -> Any:
    module, attribute = _COMMANDS[name][0].split(".")
    defined, holder = getattr(import_module(f"{__package__}.{module}"), attribute), typer.Typer()
    if isinstance(defined, typer.Typer):
        holder.add_typer(defined, name=name)
    else:
        holder.command(name)(defined)
    return _plain_switches(typer.main.get_group(holder).commands[name])


def _plain_switches(command: Any) -> Any:
    """Typer's help gives a switch the type <bool>, as if it took a value."""
    format_help = command.format_help

    def plainly(ctx: Any, formatter: Any) -> None:
        for switch in (one for one in command.get_params(ctx) if getattr(one, "is_flag", False)):
            switch.metavar = ""
        format_help(ctx, formatter)

    command.format_help = plainly
    for inner in command.commands.values() if isinstance(command, TyperGroup) else ():
        _plain_switches(inner)
    return command


class LazyGroup(StrictGroup):
    def __init__(self, **attributes: Any) -> None:
        super().__init__(**attributes)
        _plain_switches(self).commands = _Commands()

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """The overview needs only names and summaries."""
        commands = self.commands
        self.commands = {name: TyperCommand(name, help=line) for name, (_, line) in _COMMANDS.items()}
        try:
            super().format_help(ctx, formatter)
        finally:
            self.commands = commands
