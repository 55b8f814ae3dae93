from stochnmr.hw_bridge.bridge import Bridge
from stochnmr.hw_bridge.device import Device
from stochnmr.hw_bridge.soundcard.device import Soundcard
from stochnmr.hw_bridge.soundcard.settings import SoundcardSettings
from stochnmr.stream import Header

__all__ = ["SoundcardBridge"]


class SoundcardBridge(Bridge):
    """Plays pulses on an audio carrier, or plain noise, timed by a looped-back second channel."""

    Settings = SoundcardSettings

    def make_device(self, header: Header) -> Device:
        return Soundcard(self.settings, header)
