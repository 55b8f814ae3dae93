"""Choosing an input and an output from PortAudio's list of devices.

Windows lists a card once for each host API, with its inputs and outputs apart, under names such as
"Speakers (USB Audio CODEC)". PortAudio opens an input and an output together only on one host API.
"""

from contextlib import suppress
from typing import Any, NamedTuple

from stochnmr.errors import InputError

Choice = str | int | None

# MME cuts a name off at this length.
_MME_LENGTH = 31


class NoSuchCardError(InputError):
    """No device matches the settings. The name may be mistyped, or the card not yet plugged in."""


class Port(NamedTuple):
    """The input or the output of a device. `name` is whole even if `listed_name` is cut off."""

    number: int
    direction: str
    name: str
    listed_name: str
    host_api: str
    channels: int
    is_default: bool

    @property
    def card(self) -> str:
        """What Windows puts in brackets: the name that all of a card's ports share."""
        return self.name.partition(" (")[2].removesuffix(")").strip()

    def __str__(self) -> str:
        return f"{self.name}, {self.host_api}"


def list_ports(audio: Any) -> list[Port]:
    """The ports that the module sounddevice knows, those of the default host API first."""
    devices, ports = list(audio.query_devices()), []
    for direction in ("input", "output"):
        count = f"max_{direction}_channels"
        names = {device["name"] for device in devices if device[count]}
        for number, device in enumerate(devices):
            if not device[count]:
                continue
            api, listed = audio.query_hostapis(device["hostapi"]), device["name"]
            name = _whole_name(listed, names) if api["name"] == "MME" else listed
            is_default = number == api[f"default_{direction}_device"]
            ports.append(
                Port(number, direction, name, listed, api["name"], device[count], is_default)
            )
    default_api = audio.default.hostapi if ports else None
    return sorted(ports, key=lambda p: (devices[p.number]["hostapi"] != default_api, p.number))


def choose(ports: list[Port], device: Choice, input_device: Choice) -> tuple[Port, Port] | None:
    """Return the input and the output that the keys name, on the first host API that has both.

    Without `input_device`, a `device` that has only one direction gets the other from its card.
    Returns None if a default is wanted and there is none, and raises InputError for any other
    fault.
    """
    is_same = input_device is None
    input_key, input_choice = ("device", device) if is_same else ("input_device", input_device)
    inputs, outputs = _matches(ports, "input", input_choice), _matches(ports, "output", device)
    for api in dict.fromkeys(port.host_api for port in ports):
        heard, played = ([p for p in side if p.host_api == api] for side in (inputs, outputs))
        if is_same and device is not None:
            heard, played = heard or _opposite(ports, played), played or _opposite(ports, heard)
        if heard and played:
            output = _only(played, "device", device)
            return _only(heard, input_key, input_choice), output
    for key, choice, direction, found in (
        (input_key, input_choice, "input", inputs),
        ("device", device, "output", outputs),
    ):
        if not found and choice is not None:
            raise NoSuchCardError(
                f"key {key!r}: no sound {direction} matches {choice!r}; `stochnmr devices` lists"
                " them. 'device' is the output, and 'input_device' an input that is apart from it"
            )
    if device is None and (is_same or not outputs):
        return None
    raise InputError(
        f"key 'input_device': the input is on {inputs[0].host_api} and the output on"
        f" {outputs[0].host_api}, but they must share a host API; `stochnmr devices` lists them"
    )


def suggestions(ports: list[Port]) -> list[tuple[Choice, Choice]]:
    """The `device` and `input_device` to write, for each output with each input of its card.

    A pair that several host APIs list comes once, and a port with a single channel not at all.
    """
    found: dict[tuple[str, str], tuple[Choice, Choice]] = {}
    for output in (p for p in ports if p.direction == "output" and p.channels > 1):
        for heard in (p for p in _opposite(ports, [output]) if p.channels > 1):
            # Numbers come last, since they change when a card is plugged in.
            for keys in (
                (output.name, None),
                (output.name, heard.name),
                (output.number, heard.number),
            ):
                with suppress(InputError):
                    if choose(ports, *keys) == (heard, output):
                        found.setdefault((output.name, heard.name), keys)
    return list(found.values())


def _whole_name(listed: str, names: set[str]) -> str:
    longer = [name for name in names if name.startswith(listed) and name != listed]
    return longer[0] if len(listed) == _MME_LENGTH and len(longer) == 1 else listed


def _matches(ports: list[Port], direction: str, choice: Choice) -> list[Port]:
    """A text matches as in sounddevice: exactly, or else by words of the name and the host API."""
    ports = [port for port in ports if port.direction == direction]
    if choice is None:
        return [port for port in ports if port.is_default]
    if isinstance(choice, int):
        return [port for port in ports if port.number == choice]
    text, exact, partial = choice.lower(), [], []
    for port in ports:
        for name in {port.name.lower(), port.listed_name.lower()}:
            with_api = f"{name}, {port.host_api.lower()}"
            exact += [port] * (text in (name, with_api))
            partial += [port] * _has_in_order(with_api, text.split())
    return list(dict.fromkeys(exact or partial))


def _has_in_order(text: str, words: list[str]) -> bool:
    for word in words:
        _, found, text = text.partition(word)
        if not found:
            return False
    return True


def _opposite(ports: list[Port], chosen: list[Port]) -> list[Port]:
    """The ports of the other direction on the same devices or cards, and the same host API."""
    return [
        port
        for port in ports
        if any(
            (port.host_api == other.host_api and port.direction != other.direction)
            and (port.number == other.number or port.card == other.card != "")
            for other in chosen
        )
    ]


def _only(found: list[Port], key: str, choice: Choice) -> Port:
    if len(found) == 1:
        return found[0]
    direction = found[0].direction
    raise InputError(
        f"key {key!r}: more than one sound {direction} matches {choice!r}; give one of these as"
        f" {'input_device' if direction == 'input' else 'device'!r}: "
        + ", ".join(f"{port.number} {port.name!r}" for port in found)
    )
