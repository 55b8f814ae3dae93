"""Reading a command that came over HTTP. Only what the run itself offers gets through."""

from collections.abc import Mapping
from typing import Any

from stochnmr.errors import InputError, suggest
from stochnmr.formats.structured_text import parse_json

_COMMANDS = ("pause", "resume", "stop", "snapshot", "reset", "set")
_FORM = 'a command is JSON, such as {"command": "pause"}'


def read_command(body: bytes, status: Mapping[str, Any] | None) -> tuple[str, dict[str, Any]]:
    """The command and its arguments, from a JSON object."""
    try:
        arguments = parse_json(body)
    except ValueError as error:
        raise InputError(f"{_FORM}: {error}") from None
    if not isinstance(arguments, dict) or "command" not in arguments:
        raise InputError(_FORM)
    if (command := arguments.pop("command")) not in _COMMANDS:
        raise InputError(f"{command!r} is not a command; {suggest(str(command), _COMMANDS)}")
    if arguments.keys() != ({"key", "value"} if command == "set" else set()):
        takes = "a 'key' and a 'value'" if command == "set" else "no arguments"
        raise InputError(f"{command!r} takes {takes}")
    if command == "set":
        nodes = status["nodes"] if status else {}
        live = [f"{name}.{key}" for name, node in nodes.items() for key in node.get("live", ())]
        if (key := arguments["key"]) not in live:
            raise InputError(f"{key!r} cannot be changed during a run; {suggest(str(key), live)}")
    return command, arguments
