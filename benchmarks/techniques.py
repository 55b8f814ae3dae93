"""What solvent suppression, coherent averaging and the joint fit of several inputs achieve."""

import tempfile
from pathlib import Path

import measurements as measure
from benchmarks.tools import shared_data


def suppression():
    print(
        f"The power received within 250 Hz of the solvent is {measure.suppression_in_db(2**19):.1f}"
        " dB below that under white noise of the same flip."
    )


def averaging():
    exponent = measure.averaging_exponent([2, 8, 32, 128, 512, 2048])
    print(f"From 2 to 2048 cycles, the noise goes as their number to the power {exponent:.3f}.")


def mirror():
    with tempfile.TemporaryDirectory() as folder:
        fits = measure.mirror_fit(shared_data() / "io-steering-mirror", Path(folder))
    shares = "{:.2%}, {:.2%} and {:.2%}".format(*fits)
    print(f"The kernel explains {shares} of the three outputs' variance.")


PARTS = (suppression, averaging, mirror)
