"""The simulated spectrometer."""

import numpy as np

from stochnmr.dsp.excitation.sequences import Gaussian
from stochnmr.errors import InputError, blaming
from stochnmr.hw_bridge.device import Device
from stochnmr.hw_bridge.simulator.samples import KINDS
from stochnmr.hw_bridge.simulator.settings import SimulatorSettings
from stochnmr.stream import Array, Block, Header, seal
from stochnmr.units import format_time

# Keeps the noise independent of an excitation that was given the same seed.
_NOISE_STREAM = 1


class Simulator(Device):
    """A device that plays pulses on a simulated sample, and adds a real receiver's faults.

    To the sample's signal it applies, in order: the pulses' leakage, each coil's gain, the
    receiver's phase, noise, a constant offset, and the ADC's clipping and rounding.
    """

    saved = ("sample", "_leakage", "_noise", "_next")

    def __init__(self, settings: SimulatorSettings, header: Header) -> None:
        self._settings = settings
        self._header = header
        between_pulses = header.repetition_time - settings.pulse_width
        if between_pulses <= 0:
            raise InputError(
                f"key 'pulse_width': {format_time(settings.pulse_width)} does not fit in the"
                f" repetition time, {format_time(header.repetition_time)}"
            )
        self._spacing = between_pulses / settings.samples_per_pulse
        (key,) = settings.sample_keys()
        with blaming(f"key {key!r}"):
            self.sample = KINDS[key](getattr(settings, key), header)
        self.warnings = {warning: warning for warning in self.sample.warnings}
        is_modulated = settings.pulse_width and "relative_width" in header.channels
        if is_modulated and not self.sample.takes_widths:
            raise InputError(f'key {key!r}: this sample needs the modulation "amplitude"')
        coils = [coil.gain * np.exp(1j * coil.phase) for coil in settings.receivers or ()]
        self._coils = np.array(coils, np.complex64)

    def describe(self) -> Header:
        channels = self._header.channels
        return self._header.replace(
            step=self.sample.step,
            channels=channels and tuple(dict.fromkeys([*channels, "response"])),
            samples_per_pulse=self._settings.samples_per_pulse,
            sample_delay=self._settings.pulse_width / 2,
            sample_spacing=self._spacing,
            pulse_width=self._settings.pulse_width,
            samples_averaged=1,
            receivers=len(self._coils) or 1,
            full_scale=self._settings.full_scale,
        )

    def start(self) -> None:
        # Importing numba takes time that checking a graph should not.
        from stochnmr.spins import receiver

        settings, period = self._settings, self._header.repetition_time
        times = self._spacing * np.arange(settings.samples_per_pulse)
        self.sample.start(times + settings.pulse_width / 2, settings.pulse_width)
        self._leakage = receiver.Leakage(settings.feedthrough, settings.ring_down, period, times)
        self._digitise = receiver.digitise
        self._noise = Gaussian(settings.seed, _NOISE_STREAM)
        self._next = 0
        self._leakage.of(np.zeros(0))  # compiles, before the clock runs

    def exchange(self, block: Block) -> Block:
        # Time passes during a gap, in which nothing is played.
        for silence in range(self._next, block.start, 4096):
            count = min(4096, block.start - silence)
            rest = {name: np.zeros((count, *a.shape[1:]), a.dtype) for name, a in block.items()}
            self._hear(Block(silence, **rest))
        self._next = block.stop
        signal = seal(self._hear(block))
        return block.replace(response=signal if signal.shape[1] > 1 else signal[:, 0])

    def _hear(self, block: Block) -> Array:
        settings = self._settings
        signal = self.sample.respond(block)
        if settings.feedthrough:
            signal += self._leakage.of(block["excitation"].reshape(block.pulses, -1).sum(axis=1))
        if len(self._coils):
            signal = np.multiply.outer(signal, self._coils.squeeze())
        if settings.receiver_phase:
            signal *= np.exp(1j * settings.receiver_phase)
        if settings.noise:
            noise = self._noise.take(2 * signal.size) * np.float32(settings.noise / np.sqrt(2))
            signal += noise.view(np.complex64).reshape(signal.shape)
        if settings.receiver_offset:
            signal += settings.receiver_offset
        if settings.full_scale is not None:
            self._digitise(signal, settings.full_scale, settings.adc_bits)
        return signal

    def close(self) -> None:
        """There is nothing to put to rest."""
