"""`stochnmr devices`: what is attached. Nothing is transmitted, and no network is searched."""

import json
import shutil
import subprocess
from contextlib import closing

from stochnmr.errors import InputError
from stochnmr.hw_bridge.marcos.client import Client, cause
from stochnmr.hw_bridge.marcos.settings import PORT
from stochnmr.hw_bridge.soundcard.choice import Choice, list_ports, suggestions
from stochnmr.hw_bridge.soundcard.portaudio import library

_SECONDS = 5


def describe_devices(consoles: list[str]) -> str:
    """A section for each type of bridge. `consoles` are the MaRCoS addresses to ask."""
    sections = {
        "soundcard": _sound_devices(),
        "gnuradio": [_gnu_radio()],
        "marcos": [*map(_console, consoles)] or ["give --marcos HOST to ask a console"],
    }
    return "\n".join("\n  ".join([name, *lines]) for name, lines in sections.items())


def _sound_devices() -> list[str]:
    try:
        audio = library()
    except InputError as error:
        return [str(error)]
    lines = []
    for number, found in enumerate(audio.query_devices()):
        inputs, outputs = found["max_input_channels"], found["max_output_channels"]
        notes = [f"{inputs} in", f"{outputs} out", f"{found['default_samplerate']:g} Hz"]
        notes.append(audio.query_hostapis(found["hostapi"])["name"])
        for direction, default in zip(("input", "output"), audio.default.device, strict=True):
            notes += [f"default {direction}"] * (number == default)
        lines.append(f"{number}  {found['name']} ({', '.join(notes)})")
    if not lines:
        return ["none found"]
    lines.append("in the bridge's table, `device` is the output and `input_device` the input")
    if pairs := suggestions(list_ports(audio)):
        lines[-1] += "; write one of"
    return lines + [f"  {_as_keys(*pair)}" for pair in pairs]


def _as_keys(device: Choice, input_device: Choice) -> str:
    return "  and  ".join(
        f"{key} = {json.dumps(choice, ensure_ascii=False)}"
        for key, choice in (("device", device), ("input_device", input_device))
        if choice is not None
    )


def _gnu_radio() -> str:
    if program := shutil.which("gnuradio-config-info"):
        answer = subprocess.run([program, "--version"], capture_output=True, text=True, check=False)
        return f"GNU Radio {answer.stdout.strip()} is installed; a flowgraph chooses the radio"
    return "GNU Radio is not installed here; a flowgraph may also run on another computer"


def _console(address: str) -> str:
    host, _, port = address.partition(":")
    if not host or (port and not (port.isdecimal() and 0 < int(port) < 2**16)):
        raise InputError(f"--marcos takes HOST or HOST:PORT, not {address!r}")
    try:
        with closing(Client(host, int(port or PORT), _SECONDS)) as client:
            kind = client.ask("are_you_real").result
    except OSError as error:
        return f"{address}: no console answers, or it serves another client ({cause(error)})"
    kinds = {"hardware": "a real console", "software": "a virtual console"}
    return f"{address}: {kinds.get(str(kind), 'an emulated console')}"
