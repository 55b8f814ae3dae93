"""The node that stands between a graph and a device."""

from stochnmr.graph.node import Node
from stochnmr.hw_bridge.device import Device
from stochnmr.hw_bridge.waiting import start_when_present
from stochnmr.hw_bridge.wiring import conjugate_channels, conjugated, conjugation_step
from stochnmr.stream import Block, Header


class Bridge(Node):
    """A node that plays its input on a device, and passes on each pulse with its response.

    To add an instrument, subclass it: set `Settings` to `TransmitterSettings` or a subclass of
    that, and have `make_device` return an `Instrument`. The other methods need no override.

    With the key `conjugate`, the device is given conj(x) for the excitation x, or its response is
    conjugated, or both. The excitation that is passed on is always x, which is what reaches the
    spins if the key matches the wiring.
    """

    #: It sets the pace of the run.
    plays = True
    #: True of a real instrument. A simulated one, which can be rolled back, sets it to False.
    is_live = True
    saved = ("_device",)
    _conjugate: tuple[str, ...] = ()
    #: True if the run was stopped while its instrument was still absent.
    _is_absent = False

    def make_device(self, header: Header) -> Device:
        """Return the device that will play a stream with this header, made from `self.settings`.

        Checking a graph calls it too, so it must not contact the instrument. Raise InputError if
        the device cannot play the stream.
        """
        raise NotImplementedError

    def open(self, header: Header) -> Header:
        header.require("excitation")
        device = self._device = self.make_device(header)
        heard = device.describe()
        if channels := conjugate_channels(self.settings):
            heard = heard.replace(step=conjugation_step(channels))
            self._conjugate = () if device.conjugates_itself else channels
        self.report.update(device.report)
        self.warnings.update(device.warnings)
        device.report, device.warnings = self.report, self.warnings
        device.is_stopping = lambda: self.stop.requested
        if self.is_live:
            period = header.repetition_time
            self.patience = device.patience + 2 * period * self.run.block_size(period, True)
        return heard

    def start(self) -> None:
        if self.is_live:
            self._is_absent = not start_when_present(self._device, self.name)
        else:
            self._device.start()

    def process(self, block: Block) -> Block | None:
        if self._is_absent:
            return None
        return self._as_wired(self._device.exchange(conjugated(block, self._conjugate)))

    def finish(self) -> Block | None:
        return None if self._is_absent else self._as_wired(self._device.drain())

    def close(self) -> None:
        self._device.close()

    def _as_wired(self, heard: Block | None) -> Block | None:
        """Apply `conjugate` to what was heard, which also gives back the input's excitation."""
        return None if heard is None else conjugated(heard, self._conjugate)
