"""A flowgraph for the `gnuradio` bridge. Run it with the Python that GNU Radio is installed for.

As it stands, a filter plays the part of one NMR line, for the example `gnuradio`. With --radio and
--tags it drives a radio, at the rate of the example `gnuradio-radio`.
"""

import argparse
import contextlib
import math
import time

import numpy as np
from gnuradio import blocks, gr, zeromq
from gnuradio.filter import fir_filter_ccc

WAIT_MS = 100
TOLERANCE = 1e-6


def through_filter(options):
    """A line at a tenth of the sample rate that decays in ten samples, after some delay."""
    taps = np.exp((0.2j * np.pi - 0.1) * np.arange(128))
    line = fir_filter_ccc(1, [0j] * options.delay + taps.tolist())
    return line, line


def through_radio(options):
    """One radio for both directions, so that they share a clock. It has met no hardware yet."""
    from gnuradio import soapy

    def make(block, tuning=""):
        return block(options.radio, "fc32", 1, "", "", [tuning], [""])

    # GNU Radio does not pass on whether a radio is full duplex.
    if "hackrf" in options.radio.lower():
        raise ValueError("it is half duplex, and cannot listen between pulses")
    # While this block lives, the others share its device.
    radio = make(soapy.sink)
    if options.offset and "BB" not in radio.list_frequencies(0):
        raise ValueError("it cannot offset its oscillator; see --offset in --help")
    # The radio shifts the signal itself. A rotator in the flowgraph would not do: its phase would
    # jump whenever samples are lost.
    tuning = f"OFFSET={options.offset}" if options.offset else ""
    ends = make(soapy.sink, tuning), make(soapy.source, tuning)
    for end, gain in zip(ends, (options.transmit_gain, options.receive_gain), strict=True):
        end.set_sample_rate(0, options.rate)
        require_close(end.get_sample_rate(0), options.rate, "--rate")
        require_close(
            tune(end, options.frequency, options.offset), options.frequency, "--frequency"
        )
        end.set_gain(0, gain)
    return ends


def tune(end, frequency, offset):
    """Tune with the oscillator `offset` away, and return the frequency that the radio took."""
    end.set_frequency(0, frequency)
    if not offset or abs(end.get_frequency(0, "RF") - frequency) > abs(offset) / 2:
        return end.get_frequency(0)
    # LimeSDR's driver accepts OFFSET and ignores it, so its digital mixer is set here.
    end.set_frequency(0, frequency + offset)
    oscillator = end.get_frequency(0, "RF")
    end.set_frequency(0, "BB", frequency - oscillator)
    return oscillator + end.get_frequency(0, "BB")


def require_close(taken, wanted, option):
    """Drivers take the nearest value that they can, and seldom say so."""
    if not math.isclose(taken, wanted, rel_tol=TOLERANCE):
        raise ValueError(f"it took {taken:,.10g} for {option}, and not {wanted:,.10g}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--transmit", default="tcp://127.0.0.1:5555", help="as in the bridge")
    parser.add_argument("--receive", default="tcp://127.0.0.1:5556", help="as in the bridge")
    parser.add_argument("--tags", action="store_true", help="for a bridge with tags = true")
    parser.add_argument("--record", metavar="FILE", help="save what is transmitted, as complex64")
    parser.add_argument("--delay", type=int, default=0, help="samples before the filter")
    parser.add_argument("--radio", metavar="DEVICE", help="for SoapySDR, such as driver=lime")
    parser.add_argument("--rate", type=float, default=500e3, help="the radio's samples a second")
    parser.add_argument("--frequency", type=float, help="Hz")
    parser.add_argument(
        "--offset",
        type=float,
        help="Hz from --frequency to the oscillator, by default 3/4 of --rate; with 0, its leakage"
        " and the receiver's DC correction spoil the middle of the spectrum",
    )
    parser.add_argument("--transmit-gain", type=float, default=0, help="dB")
    parser.add_argument("--receive-gain", type=float, default=0, help="dB")
    options = parser.parse_args()
    if options.radio and not options.frequency:
        parser.error("--radio needs --frequency")
    if options.offset is None:
        options.offset = 0.75 * options.rate
    try:
        played, heard = (through_radio if options.radio else through_filter)(options)
    except (ValueError, RuntimeError) as error:
        parser.exit(2, f"cannot use {options.radio or 'the filter'}: {error}\n")

    graph, size = gr.top_block(), gr.sizeof_gr_complex
    source = zeromq.pull_source(size, 1, options.transmit, WAIT_MS, options.tags)
    graph.connect(source, played)
    graph.connect(heard, zeromq.push_sink(size, 1, options.receive, WAIT_MS, options.tags))
    if options.record:
        record = blocks.file_sink(size, options.record)
        record.set_unbuffered(True)
        graph.connect(source, record)

    graph.start()
    print("the flowgraph runs; Ctrl-C ends it", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            time.sleep(1)
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    main()
