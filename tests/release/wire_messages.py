"""A message of each kind, whose bytes on the wire are stored with each release."""

import numpy as np

from stochnmr.stream import Block, End, Header, Mark, Result
from stochnmr.transports.wire import Encoder

MESSAGES = {
    "header": Header(
        repetition_time=2e-4,
        channels=("excitation", "response"),
        period=31,
        units={"excitation": "rad"},
        details={"flip": 0.1},
        steps=("binary excitation",),
    ),
    "block": Block(7, excitation=np.float32([1, -1]), response=np.complex64([[1j, 2], [3, 4j]])),
    "result": Result({"kernel": [1j, 0.5], "snr": 3.0}, pulses=9, lost=2, steps=("FFT",)),
    "mark": Mark("checkpoint", 3),
    "end": End(9),
}


def encoded():
    """The frames of each message, in hexadecimal."""
    frames = {kind: Encoder()(5, message) for kind, message in MESSAGES.items()}
    return {
        kind: [head.hex(), *(array.tobytes().hex() for array in arrays)]
        for kind, (head, arrays) in frames.items()
    }
