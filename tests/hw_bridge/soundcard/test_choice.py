"""Choosing a card as Windows lists it: sounddevice is real, and PortAudio's list is made up."""

import re
import tomllib

import pytest

from rigs.audio import TABLE
from stochnmr import Graph, InputError
from stochnmr.commands.devices import describe_devices
from stochnmr.hw_bridge.soundcard.portaudio import Duplex, library
from stochnmr.hw_bridge.soundcard.settings import SoundcardSettings

APIS = ["MME", "Windows DirectSound", "Windows WASAPI", "Windows WDM-KS"]
DEFAULTS = [(1, 6), (9, 14), (21, 18), (25, 27)]
# The host API, the name, and the numbers of input and output channels.
WINDOWS = [
    (0, "Microsoft Sound Mapper - Input", 2, 0),  # 0
    (0, "Microphone (Realtek High Defini", 2, 0),
    (0, "Line In (Realtek High Definitio", 2, 0),
    (0, "Analogue 1 + 2 (Focusrite USB A", 2, 0),
    (0, "Microphone (HD Webcam C270)", 1, 0),
    (0, "Microsoft Sound Mapper - Output", 0, 2),  # 5
    (0, "Speakers (Realtek High Definiti", 0, 8),
    (0, "Speakers (Focusrite USB Audio)", 0, 2),
    (0, "DELL U2415 (NVIDIA High Definit", 0, 2),
    (1, "Primary Sound Capture Driver", 2, 0),
    (1, "Microphone (Realtek High Definition Audio)", 2, 0),  # 10
    (1, "Line In (Realtek High Definition Audio)", 2, 0),
    (1, "Analogue 1 + 2 (Focusrite USB Audio)", 2, 0),
    (1, "Microphone (HD Webcam C270)", 1, 0),
    (1, "Primary Sound Driver", 0, 2),
    (1, "Speakers (Realtek High Definition Audio)", 0, 8),  # 15
    (1, "Speakers (Focusrite USB Audio)", 0, 2),
    (1, "DELL U2415 (NVIDIA High Definition Audio)", 0, 2),
    (2, "Speakers (Realtek High Definition Audio)", 0, 2),
    (2, "DELL U2415 (NVIDIA High Definition Audio)", 0, 2),
    (2, "Speakers (Focusrite USB Audio)", 0, 2),  # 20
    (2, "Microphone (Realtek High Definition Audio)", 2, 0),
    (2, "Analogue 1 + 2 (Focusrite USB Audio)", 2, 0),
    (2, "Line In (Realtek High Definition Audio)", 2, 0),
    (2, "Microphone (HD Webcam C270)", 1, 0),
    (3, "Line In (Realtek HD Audio Line input)", 2, 0),  # 25
    (3, "Microphone ()", 2, 0),
    (3, "Speakers (Realtek HD Audio output)", 0, 8),
    (3, "Output ()", 0, 2),
]


class WindowsPortAudio:
    """The calls into the library that list devices, and the checks of its pa_front.c."""

    def __init__(self, audio):
        self._real, new = audio._lib, audio._ffi.new
        self._names = {
            name: new("char[]", name.encode()) for name in APIS + [d[1] for d in WINDOWS]
        }
        self._devices = [
            new("PaDeviceInfo*", [2, self._names[name], api, ins, outs, 0, 0, 0, 0, 48000])
            for api, name, ins, outs in WINDOWS
        ]
        self._apis = [
            new("PaHostApiInfo*", [1, 0, self._names[name], 0, *defaults])
            for name, defaults in zip(APIS, DEFAULTS, strict=True)
        ]
        self.opened = None
        self.Pa_GetDeviceCount = lambda: len(WINDOWS)
        self.Pa_GetDeviceInfo = dict(enumerate(self._devices)).get
        self.Pa_GetHostApiInfo = self._apis.__getitem__
        self.Pa_GetDefaultHostApi = lambda: 0
        self.Pa_GetDefaultInputDevice = lambda: DEFAULTS[0][0]
        self.Pa_GetDefaultOutputDevice = lambda: DEFAULTS[0][1]

    def __getattr__(self, name):
        return getattr(self._real, name)

    def Pa_IsFormatSupported(self, heard, played, _):  # noqa: N802
        for side, column in ((heard, 2), (played, 3)):
            if side and side.channelCount > WINDOWS[side.device][column]:
                return self.paInvalidChannelCount
        if heard and played and WINDOWS[heard.device][0] != WINDOWS[played.device][0]:
            return self.paBadIODeviceCombination
        return 0

    def Pa_OpenStream(self, _, heard, played, rate, *__):  # noqa: N802
        if error := self.Pa_IsFormatSupported(heard, played, rate):
            return error
        self.opened = heard.device, played.device
        return self.paDeviceUnavailable  # there is no stream to give


@pytest.fixture
def opened(monkeypatch):
    """Checks a graph with some keys, and gives the input and output that its bridge would open."""
    audio = library()
    windows = WindowsPortAudio(audio)
    monkeypatch.setattr(audio, "_lib", windows)

    def opened(**keys):
        table = TABLE | {"device": None} | keys
        graph = Graph(repetition_time="2 ms").add("source", "excitation", flip="3 deg")
        assert graph.add("bridge", table.pop("type"), **table).check() == []
        with pytest.raises(ConnectionError, match="Device unavailable"):
            Duplex(SoundcardSettings(limits=TABLE["limits"], **keys), 0)
        return windows.opened

    return opened


@pytest.mark.parametrize(
    ("keys", "pair"),
    [
        ({}, (1, 6)),
        ({"device": "USB"}, (3, 7)),
        ({"device": "focusrite usb audio"}, (3, 7)),  # which MME cuts off in the input
        ({"device": "Speakers (Focusrite USB Audio)"}, (3, 7)),
        ({"device": "Analogue 1 + 2 (Focusrite USB A"}, (3, 7)),
        ({"device": "Focusrite WASAPI"}, (22, 20)),
        ({"device": 7}, (3, 7)),
        ({"device": 22}, (22, 20)),
        ({"device": 16, "input_device": 11}, (11, 16)),
        ({"device": "Realtek", "input_device": "Line In"}, (2, 6)),
        ({"device": 18, "input_device": "Line In"}, (23, 18)),
        ({"device": "Realtek", "input_device": 25}, (25, 27)),
        ({"input_device": 22}, (22, 18)),
    ],
)
def test_a_card_is_chosen_by_name_or_number_on_one_host_api(opened, keys, pair):
    assert opened(**keys) == pair


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"device": "Speakers"}, r"more than one sound output .* 6 'Speakers \(Realtek.* 7 'Speak"),
        ({"device": "Realtek"}, "more than one sound input .* 'input_device': 1 'Micro.* 2 'Line"),
        ({"device": "DELL"}, "no sound input matches 'DELL'"),
        ({"device": 28}, "no sound input matches 28"),
        ({"device": 3, "input_device": 2}, "no sound output matches 3"),
        ({"device": 7, "input_device": 22}, "input is on Windows WASAPI and the output on MME"),
        ({"device": 7, "input_device": "Webcam"}, "'input_device': .* has 1 input channels"),
    ],
)
def test_a_choice_that_is_not_one_input_and_one_output_is_refused(opened, keys, message):
    with pytest.raises(InputError, match=message):
        opened(**keys)


def test_devices_shows_what_to_write_for_each_pair(opened):
    lines = re.findall(r"^ +(device = .*)", describe_devices([]), re.MULTILINE)
    tables = [tomllib.loads(line.replace("  and  ", "\n")) for line in lines]
    assert [opened(**keys) for keys in tables] == [(1, 6), (2, 6), (3, 7)]
    assert tables[2] == {"device": "Speakers (Focusrite USB Audio)"}
