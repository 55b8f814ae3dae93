"""What the graph of the `hop` benchmark computes, with no runtime: `python _maths.py PULSES`."""

import sys

import numpy as np

BLOCK = 65536


def pulse_maker():
    from stochnmr.dsp.excitation.sequences import QUADRATURE, Levels

    sequence, flip = Levels(QUADRATURE, 1), np.float32(np.radians(2.8))
    return lambda: sequence.take(BLOCK) * flip


def responder():
    from stochnmr.spins.bloch import Bloch
    from stochnmr.spins.lines import Isochromats

    line = {"offset": 500, "t1": 0.16, "t2": 0.045, "amplitude": 1}
    spins = Isochromats(**{key: np.array([value], float) for key, value in line.items()})
    bloch = Bloch(spins, 200e-6, np.zeros(1), 0)
    return lambda pulses: bloch.respond(pulses)[:, 0]


def correlator():
    from stochnmr import Correlator

    return Correlator(4096, "correlation")


def save_spectrum(kernel):
    np.save("spectrum.npy", np.fft.fftshift(np.fft.fft(kernel)))


if __name__ == "__main__":
    make, respond, sums = pulse_maker(), responder(), correlator()
    for _ in range(int(sys.argv[1]) // BLOCK):
        sums.update(pulses := make(), respond(pulses))
    save_spectrum(sums.estimate().kernel)
