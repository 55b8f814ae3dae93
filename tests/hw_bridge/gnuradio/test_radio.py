"""The flowgraph's --radio branch in real GNU Radio, with a stand-in as SoapySDR's driver."""

import time

import numpy as np
import pytest

from rigs.radio import addresses, build_soapy_radio, flowgraph, flowgraph_process, folder_of
from stochnmr import Graph, InputError
from support import PATIENCE, relative_error

pytestmark = pytest.mark.filterwarnings("ignore:node .*(no result|waiting|too few)")

# The stand-in's line is 30 Hz above this frequency, and has a T2 of 5 ms.
TUNING = ("--frequency", "21.3e6", "--tags")
LINE = np.exp((2j * np.pi * 30 - 200) * 200e-6 * np.arange(128))


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    return build_soapy_radio(tmp_path_factory.mktemp("soapy"))


@pytest.fixture
def table():
    with addresses() as table:
        yield table


def example(table):
    graph = Graph.load("gnuradio-radio").set("correlator.lags", 128).set("bridge.buffer", 1)
    return graph.set("bridge.transmit", table["transmit"]).set("bridge.receive", table["receive"])


def misfit(kernel):
    """Against the line, whose size and phase the radio is free to choose."""
    return relative_error(kernel, LINE * np.vdot(LINE, kernel) / np.vdot(LINE, LINE))


def test_the_example_finds_the_line_with_a_flowgraph_that_was_started_first(driver, table):
    with flowgraph(table, "--radio", "driver=standin", *TUNING, **driver):
        time.sleep(0.5)  # longer than the radio's FIFO
        kernel = example(table).run(6000)["correlator"]["kernel"]
    assert "sO" in (folder_of(table) / "log").read_text()  # how gr-soapy reports an overrun
    assert misfit(kernel) < 0.02


@pytest.mark.parametrize(
    ("options", "least", "most"),
    [(["driver=standin,offset=ignored"], 0, 0.02), (["driver=standin", "--offset=0"], 0.5, np.inf)],
    ids=["a driver that ignores OFFSET", "no offset"],
)
def test_the_line_is_right_only_if_the_oscillator_is_offset(driver, table, options, least, most):
    with flowgraph(table, "--radio", *options, *TUNING, **driver):
        kernel = example(table).run(6000)["correlator"]["kernel"]
    assert least < misfit(kernel) < most


def test_a_radio_at_half_the_rate_is_refused(driver, table):
    with (
        flowgraph(table, "--radio", "driver=standin", "--rate=250e3", *TUNING, **driver),
        pytest.raises(InputError, match="250,000 samples a second, and 100 in 200 us make 500,000"),
    ):
        example(table).run(5000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["driver=hackrf"], "half duplex"),
        (["driver=standin,transmitter=none"], "Only  0 channels"),
        (["driver=standin,mixer=none"], "cannot offset its oscillator"),
        (["driver=standin,mixer=none", "--offset=0", "--frequency=5e5"], "1,000,000 for --freq"),
        (["driver=standin", "--rate=510e3"], "507,936.5079 for --rate"),
    ],
)
def test_a_radio_that_cannot_serve_is_refused(driver, table, options, message):
    with flowgraph_process(table, *TUNING, "--radio", *options, **driver) as process:
        assert process.wait(PATIENCE) == 2
    assert message in (folder_of(table) / "log").read_text()
