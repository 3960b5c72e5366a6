"""Refuses an option that is given twice with different values, of which the parser would keep the last."""

from collections.abc import Sequence
from copy import copy
from typing import Any

from typer.core import TyperGroup, TyperOption

from paretoscan.terms.errors import InputError


class StrictGroup(TyperGroup):
    """The top of the command tree. It checks the options of whichever command the arguments lead to."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        found = super().resolve_command(ctx, args)
        _, command, rest = found
        while isinstance(command, TyperGroup) and rest:
            command, rest = command.get_command(ctx, rest[0]), rest[1:]
        if command is not None:
            _refuse_repeats(command, ctx, rest)
        return found


def _refuse_repeats(command: Any, context: Any, arguments: Sequence[str]) -> None:
    """The command's own parser reads the arguments once more, as if every option could be repeated."""
    single = {one.name: one for one in command.params if isinstance(one, TyperOption) and not one.multiple}
    gathering = copy(command)
    gathering.params = [copy(one) for one in command.params]
    for option in gathering.params:
        option.multiple = option.multiple or option.name in single
    # Any other fault in the arguments is left for the real parsing to report.
    lenient = command.context_class(gathering, parent=context, resilient_parsing=True)
    values, _, _ = gathering.make_parser(lenient).parse_args(list(arguments))
    for name, option in single.items():
        if any(value != values[name][0] for value in values.get(name) or ()):
            spelling = " and ".join([option.opts[0], *option.secondary_opts[:1]])
            fault = (
                "contradict each other" if option.secondary_opts else "is given twice, and takes one value"
            )
            raise InputError(f"{spelling} {fault}. Keep the one that you mean.")
