"""A graph's pulses in samples of the sound card."""

from math import isclose

from stochnmr.dsp.receiver.modem import Modem
from stochnmr.errors import InputError
from stochnmr.hw_bridge.soundcard.settings import SoundcardSettings
from stochnmr.units import format_time

# What a card's own filters let pass, as a share of its rate.
_PASS_BAND = 0.45
_LONGEST_PERIOD = 2**16


def plan_modem(settings: SoundcardSettings, repetition_time: float) -> Modem:
    """Convert period, pulse width and carrier to the card's samples, or raise InputError."""
    rate, frequency = settings.rate, settings.frequency or 0.0
    period = max(1, round(repetition_time * rate))
    if not isclose(period, repetition_time * rate, rel_tol=1e-4):
        raise InputError(
            f"key 'rate': at {rate:g} Hz the repetition time is {repetition_time * rate:.5g}"
            f' samples, but must be a whole number; the nearest is "{period / rate * 1e6:.6g} us"'
        )
    if period > _LONGEST_PERIOD:
        raise InputError(f"key 'rate': a repetition time is at most {_LONGEST_PERIOD:,} samples")
    edge = 0.5 / repetition_time
    if frequency and not edge <= frequency <= _PASS_BAND * rate - edge:
        raise InputError(
            f"key 'frequency': the band of {frequency:g} +- {edge:g} Hz must lie between 0 and"
            f" {_PASS_BAND * rate:g} Hz; a longer repetition time narrows it"
        )
    width = period if settings.pulse_width is None else round(settings.pulse_width * rate)
    if width < 1:
        raise InputError(f"key 'pulse_width': the shortest is one sample, {format_time(1 / rate)}")
    modem = Modem(period, width, frequency / rate)
    if width > period or not modem.window:
        raise InputError(
            f"key 'pulse_width': {format_time(width / rate)} leaves no time to listen in the"
            f" repetition time, {format_time(repetition_time)}"
        )
    return modem
