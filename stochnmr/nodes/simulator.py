from stochnmr.hw_bridge.bridge import Bridge
from stochnmr.hw_bridge.device import Device
from stochnmr.hw_bridge.simulator.device import Simulator
from stochnmr.hw_bridge.simulator.settings import SimulatorSettings
from stochnmr.stream import Header

__all__ = ["SimulatorBridge"]


class SimulatorBridge(Bridge):
    """Plays the pulses on simulated spins. With only a sample set, the spectrometer is ideal."""

    Settings = SimulatorSettings
    is_live = False

    def make_device(self, header: Header) -> Device:
        simulator = Simulator(self.settings, header)
        edge = 0.5 / header.repetition_time
        for offset in simulator.sample.offsets:
            if abs(offset) > edge:
                self.warn(
                    f"the line at {offset:g} Hz lies outside the band of +-{edge:g} Hz, and folds"
                    f" to {(offset + edge) % (2 * edge) - edge:g} Hz"
                )
        return simulator
