from stochnmr.hw_bridge.bridge import Bridge
from stochnmr.hw_bridge.device import Device
from stochnmr.hw_bridge.gnuradio.device import GnuRadio
from stochnmr.hw_bridge.gnuradio.settings import GnuRadioSettings
from stochnmr.stream import Header

__all__ = ["GnuRadioBridge"]


class GnuRadioBridge(Bridge):
    """Plays through a GNU Radio flowgraph, between a ZMQ PULL Source and a ZMQ PUSH Sink."""

    Settings = GnuRadioSettings

    def make_device(self, header: Header) -> Device:
        return GnuRadio(self.settings, header)
