"""The light, gradient, gate and frequency channels of the excitation node."""

import numpy as np
import pytest

from stochnmr import Graph, Header, InputError
from stochnmr.nodes.excitation.channels import Channels, ChannelSettings
from stochnmr.settings import read_settings

PERIOD = 1e-4
SINUSOIDS = {"amplitude": ["10 mT/m", "300 kHz/m"], "frequency": [311.3, 197.77]}
NOISE = {"kind": "random", "amplitude": [4e5, 3e5, 2e5], "bandwidth": "400 Hz"}
HOPS = {"span": ["10 MHz", "11.5 MHz"], "points": 16}
ALL = {"light": {"hold": 5}, "gradient": NOISE, "gate": {"period": 0.01}, "rf_hz": HOPS}


def channels(seed=1, **settings):
    header = Header(repetition_time=PERIOD, channels=("excitation",))
    return Channels(read_settings(ChannelSettings, settings), header, seed)


def test_any_stretch_can_be_made_by_itself_and_the_seed_changes_it():
    whole, other = channels(**ALL).take(0, 3000), channels(seed=2, **ALL).take(0, 3000)
    for start, count in [(0, 1), (1, 2), (1023, 777), (2999, 1), (5, 0)]:
        for name, values in channels(**ALL).take(start, count).items():
            assert np.array_equal(values, whole[name][start : start + count])
    assert [name for name in whole if np.array_equal(whole[name], other[name])] == ["gate"]
    assert channels(**ALL).header.channels == ("excitation", *ALL)


def test_the_light_has_its_hold_and_duty_and_independent_bits():
    bits = channels(light={"hold": 8, "duty": 0.25}).take(0, 8 * 40000)["light"].reshape(-1, 8)
    assert (bits == bits[:, :1]).all()
    assert bits.mean() == pytest.approx(0.25, abs=0.01)
    assert abs(np.corrcoef(bits[1:, 0], bits[:-1, 0])[0, 1]) < 0.02


@pytest.mark.parametrize("gradient", [SINUSOIDS, NOISE])
def test_gradients_start_from_rest_and_nearly_reach_their_stated_limits(gradient):
    source = channels(gradient=gradient)
    values, facts = source.take(0, 2**16)["gradient"], source.header.details
    peak = np.abs(values).max(axis=0) / facts["gradient_peak"]
    slew = np.abs(np.diff(values, axis=0)).max(axis=0) / PERIOD / facts["gradient_slew"]
    assert not values[0].any()
    assert ((peak > 0.95) & (peak <= 1) & (slew > 0.95) & (slew <= 1 + 1e-9)).all()


def test_millitesla_are_converted_for_protons_and_the_swing_of_k_is_stated():
    source = channels(gradient=SINUSOIDS)
    k = np.cumsum(source.take(0, 20000)["gradient"], axis=0) * PERIOD
    assert source.header.details["gradient_peak"] == pytest.approx([425775, 3e5], rel=1e-5)
    assert np.ptp(k, axis=0) == pytest.approx(source.header.details["k_swing"], rel=1e-3)


def test_random_gradients_are_band_limited_and_independent():
    values = channels(gradient=NOISE).take(0, 2**17)["gradient"]
    power = np.abs(np.fft.rfft(values, axis=0)) ** 2
    below = power[np.fft.rfftfreq(len(values), PERIOD) < 400].sum(axis=0) / power.sum(axis=0)
    assert (below > 0.99).all()
    assert np.abs(np.corrcoef(values.T) - np.eye(3)).max() < 0.05


def test_the_gate_cuts_each_cycle_into_equal_states():
    gate = channels(gate={"period": "1.2 ms", "states": 4}).take(0, 12000)["gate"]
    assert np.array_equal(gate, np.tile(np.repeat(np.arange(4), 3), 1000))


def test_every_frequency_has_the_same_history_when_hopping_but_not_in_a_sweep():
    def unevenness(order):
        hertz = channels(rf_hz=HOPS | {"order": order}).take(0, 2**17)["rf_hz"]
        table, index = np.unique(hertz, return_inverse=True)
        assert table == pytest.approx(np.linspace(10e6, 11.5e6, 16))
        pairs = [np.bincount(16 * index[lag:] + index[:-lag], minlength=256) for lag in (1, 2, 7)]
        return np.abs(np.array(pairs) / 512 - 1).max()

    assert unevenness("random") < 0.2 < 10 < unevenness("sweep")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"light": {"duty": 1}}, "light.duty"),
        ({"gradient": SINUSOIDS | {"slew": "10 T/m/s"}}, "along x .* 1.95 times the limit"),
        ({"gradient": NOISE | {"slew": "10 T/m/s"}}, "lower its amplitude or its bandwidth"),
        ({"gradient": SINUSOIDS | {"frequency": [300, 200]}}, "as 2 to 3"),
        ({"gradient": SINUSOIDS | {"frequency": [300]}}, "for each amplitude"),
        ({"gradient": NOISE | {"bandwidth": "6 kHz"}}, "stay below 5000 Hz"),
        ({"gradient": NOISE | {"amplitude": ["3 mT"]}}, "did you mean 'mT/m'"),
        ({"gate": {"period": "300 us"}}, "too short"),
        ({"rf_hz": {"table": [1e6, "1 MHz"]}}, "all differ"),
        ({"rf_hz": {}}, "either 'span' or 'table'"),
    ],
)
def test_impossible_channels_are_refused(settings, message):
    graph = Graph(repetition_time=PERIOD).add("source", "excitation", flip="1 deg", **settings)
    with pytest.raises(InputError, match=message):
        graph.check()
