"""Finding sound devices, and one stream that plays and records on a common count of frames."""

from collections import deque
from typing import Any
from weakref import WeakSet

import numpy as np

from stochnmr.errors import InputError, RunError, needing_extra
from stochnmr.hw_bridge.soundcard.choice import NoSuchCardError, Port, choose, list_ports
from stochnmr.hw_bridge.soundcard.settings import SoundcardSettings
from stochnmr.stream import Array

NO_DEFAULT = "this computer has no default sound device; `stochnmr devices` lists what it has"
_DEVICE_UNAVAILABLE = -9985
_streams: WeakSet[Any] = WeakSet()


def library() -> Any:
    """Import the module sounddevice, or raise an InputError that says what to install."""
    try:
        with needing_extra("soundcard"):
            import sounddevice
    except OSError:
        raise InputError(
            "this needs the PortAudio library; on Debian or Ubuntu, apt install libportaudio2"
        ) from None
    return sounddevice


def _chosen(settings: SoundcardSettings) -> tuple[Port, Port] | None:
    return choose(list_ports(library()), settings.device, settings.input_device)


def check_devices(settings: SoundcardSettings) -> bool:
    """Raise InputError if the chosen devices are unknown, or lack the channels or the rate.

    Returns False if the default device is wanted and there is none, and otherwise True.
    """
    if (ports := _chosen(settings)) is None:
        return False
    audio = library()
    channels = max(settings.signal_channel, settings.reference_channel)
    input_key = "device" if settings.input_device is None else "input_device"
    for key, port in zip((input_key, "device"), ports, strict=True):
        if port.channels < channels:
            raise InputError(
                f"key {key!r}: {port.name!r} has {port.channels} {port.direction} channels, and"
                f" signal and reference need {channels}"
            )
        try:
            getattr(audio, f"check_{port.direction}_settings")(
                port.number, channels, samplerate=settings.rate
            )
        except audio.PortAudioError as error:
            # A card that is busy may be so with this very run.
            if _DEVICE_UNAVAILABLE not in error.args:
                blamed = "rate" if "sample rate" in str(error.args[0]) else key
                raise InputError(
                    f"key {blamed!r}: {port.name!r} cannot work at {settings.rate:g} Hz"
                    f" ({error.args[0]})"
                ) from None
    return True


def require_card(settings: SoundcardSettings) -> None:
    """As `check_devices`, but a card that is not there is a ConnectionError."""
    try:
        if not check_devices(settings):
            raise ConnectionError(NO_DEFAULT)
    except NoSuchCardError as error:
        raise ConnectionError(str(error)) from None


def list_again() -> None:
    """Restart PortAudio to renew its list of devices, unless that would end an open stream."""
    if all(stream.closed for stream in _streams):
        audio = library()
        audio._terminate()
        audio._initialize()


class Duplex:
    """A stream that plays and records at once. It plays silence when nothing is queued.

    Frames are rows of two values, signal and reference. After `horizon` frames of silence it stops
    recording and counting, so a pause takes no memory.
    """

    def __init__(self, settings: SoundcardSettings, horizon: int) -> None:
        #: Frames written and played, without the silence between them.
        self.written = self.played = 0
        #: While it is true nothing more is played.
        self.is_muted = False
        self._columns = [settings.signal_channel - 1, settings.reference_channel - 1]
        self._horizon = horizon
        self._to_play: deque[Array] = deque()
        self._heard: deque[Array] = deque()
        self._silences = deque([(0, 0)], maxlen=1024)
        self._idle = 0
        self._settings = settings
        if (ports := _chosen(settings)) is None:
            raise ConnectionError(NO_DEFAULT)
        #: The input and the output.
        self.ports = ports
        self._open(ConnectionError, "the sound device cannot be opened")

    def write(self, frames: Array) -> None:
        """Queue `frames` to be played, without waiting."""
        self.written += len(frames)
        self._to_play.append(frames)

    def read(self) -> Array:
        """All that was recorded since the last call. A stream that has ended is opened again."""
        # On ALSA, PortAudio gives a stream up at some passing errors.
        if not (self._stream.active or self.is_muted):
            self._stream.close()
            self._open(RunError, "the sound stream ended and cannot be opened again")
        pieces = [self._heard.popleft() for _ in range(len(self._heard))]
        return np.concatenate([np.zeros((0, 2)), *pieces])

    def silence_before(self, position: int) -> int:
        """How many frames of silence were played before the written frame at `position`."""
        return max((total for at, total in list(self._silences) if at <= position), default=0)

    def close(self) -> None:
        """End the stream at once, and drop what is queued."""
        self.is_muted = True
        self._stream.abort()
        self._stream.close()

    def _open(self, failure: type[Exception], message: str) -> None:
        audio, settings = library(), self._settings
        try:
            self._stream = audio.Stream(
                device=[port.number for port in self.ports],
                samplerate=settings.rate,
                channels=max(self._columns) + 1,
                dtype="float32",
                latency=settings.latency,
                # With a fixed size, PortAudio 19.6 on ALSA plays uninitialised memory for as long
                # as no input has come, which would be noise at full scale into the amplifier.
                blocksize=0,
                callback=self._exchange,
            )
            self._stream.start()
            _streams.add(self._stream)
        except (ValueError, audio.PortAudioError) as error:
            raise failure(f"{message}: {error.args[0]}") from None

    def _exchange(self, heard: Array, output: Array, count: int, *_: object) -> None:
        output.fill(0)
        filled = 0
        while filled < count and self._to_play and not self.is_muted:
            frames = self._to_play.popleft()
            if len(frames) > count - filled:
                self._to_play.appendleft(frames[count - filled :])
                frames = frames[: count - filled]
            output[filled : filled + len(frames), self._columns] = frames
            filled += len(frames)
        self.played += filled
        self._idle = 0 if filled else self._idle + count
        if self._idle > self._horizon:
            return
        if filled < count:
            self._silences.append((self.played, self._silences[-1][1] + count - filled))
        self._heard.append(heard[:, self._columns])
