import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from nonlinear_support import heard, simulated, spin_system, started
from stochnmr.errors import InputError
from stochnmr.spins.dipolar import dipolar_rates, field_of
from stochnmr.stream import Block, Header
from support import complex_noise
from third_order_oracle import AMX, AX, Molecule

PERIOD = 1 / 200
PULSES = 0.4 * complex_noise(np.random.default_rng(0), 400)
RING = {(0, 1): 12, (1, 2): -9, (2, 3): 7, (3, 4): 15, (0, 4): 3}


def spin(name, offset, **more):
    return {"name": name, "offset": offset, "t1": 0.3, "t2": 0.15, **more}


def one_pulse(flip, count):
    return np.append(flip, np.zeros(count - 1))


@pytest.mark.parametrize("receiver", [{}, {"pulse_width": "2 ms", "samples_per_pulse": 3}])
@pytest.mark.parametrize("offsets", [[30], [30, -71, 5]])
def test_uncoupled_spins_equal_the_bloch_simulator(offsets, receiver):
    lines = [{"offset": one, "t1": 0.3, "t2": 0.15, "amplitude": 2} for one in offsets]
    spins = [line | {"name": str(line["offset"])} for line in lines]
    found = heard(PULSES, PERIOD, spin_system={"spins": spins}, **receiver)
    assert np.allclose(found, heard(PULSES, PERIOD, lines=lines, **receiver), rtol=0, atol=1e-6)
    assert abs(found).max() > 0.5


@pytest.mark.parametrize(
    "molecule",
    [
        pytest.param(lambda: AMX, id="AMX"),
        pytest.param(lambda: Molecule(PERIOD, (-9, 0, 6, 20, 31), 0.3, 0.15, RING), id="five"),
        pytest.param(
            lambda: Molecule(PERIOD, (-9, 6, 20), 0.3, 0.15, {(0, 1): 9, (1, 2): 40}, others=(2,)),
            id="two nuclei",
        ),
        pytest.param(
            lambda: Molecule(PERIOD, (-9, 6), 0.3, 0.15, {(0, 1): 12}, exchange=20),
            id="coupled and exchanging",
        ),
    ],
)
def test_coupled_spins_follow_propagation_in_hilbert_space(molecule):
    x, y = simulated(molecule := molecule(), 0.4, 100)
    assert np.allclose(y, molecule.respond(x), rtol=0, atol=1e-6)


def test_a_strongly_coupled_pair_gives_the_ab_quartet():
    shift, j = 20, 12
    pair = Molecule(PERIOD, (-shift / 2, shift / 2), 0.3, 0.15, {(0, 1): j})
    system = spin_system(pair)
    for one in system["spins"]:
        one |= {"t1": 1e6, "t2": 1e6}
    spread, t = np.hypot(shift, j), np.arange(200) * PERIOD
    inner = (1 + j / spread) * np.cos(np.pi * (spread - j) * t)
    outer = (1 - j / spread) * np.cos(np.pi * (spread + j) * t)
    fid = heard(one_pulse(np.pi / 2, 200), PERIOD, spin_system=system)
    assert np.allclose(fid, inner + outer, rtol=0, atol=1e-5)


@pytest.mark.parametrize("rate", [0, 5, 3000])
def test_unequal_sites_follow_the_bloch_mcconnell_equations(rate):
    system = {
        "spins": [spin("a", -40), spin("b", 35, amplitude=3)],
        "exchange": [{"between": ["a", "b"], "rate": rate}],
    }
    rates = np.diag(2j * np.pi * np.array([-40, 35]) - 1 / 0.15)
    rates += rate * np.array([[-1, 1 / 3], [1, -1 / 3]])
    expected = [(expm(rates * n * PERIOD) @ [1, 3]).sum() for n in range(50)]
    fid = heard(one_pulse(np.pi / 2, 50), PERIOD, spin_system=system)
    assert np.allclose(fid, expected, rtol=0, atol=1e-6)


def test_fast_exchange_with_the_solvent_removes_a_splitting():
    def decay(rate):
        system = {
            "spins": [
                spin("CH", 0, t1=1e3),
                spin("OH", 9000, t1=1e3),
                spin("water", 9000, amplitude=50),
            ],
            "couplings": [{"between": ["CH", "OH"], "j": 5}],
            "exchange": [{"between": ["OH", "water"], "rate": rate}],
        }
        fid = heard(one_pulse(np.pi / 2, 4000), 1 / 20000, spin_system=system)
        # The mean over one cycle of the far lines leaves the CH, at 0.1 s = 1 / 2J.
        return (fid * np.exp(np.arange(4000) / 20000 / 0.15))[1990:2010].mean().real

    assert decay(0) == pytest.approx(0, abs=0.03)
    assert decay(5000) == pytest.approx(1, abs=0.03)


def test_dipolar_rates_have_their_textbook_limits():
    field = field_of("1H", 500e6)
    fast, turning, slow = (
        dipolar_rates("1H", "1H", 2e-10, tau, field)
        for tau in (1e-13, 5**0.5 / 2 / (2 * np.pi * 500e6), 1e-6)
    )
    # Two protons 0.1 nm apart have a dipolar constant of 120.1 kHz.
    assert fast.r1 == pytest.approx((2 * np.pi * 120.1e3 / 8) ** 2 * 1e-13, rel=1e-3)
    assert (fast.cross / fast.r1, fast.r2 / fast.r1) == pytest.approx((0.5, 1), rel=1e-4)
    assert turning.cross == pytest.approx(0, abs=1e-9)
    assert slow.cross / slow.r1 == pytest.approx(-1, rel=1e-4)


@pytest.mark.parametrize(("tau", "sign"), [(5e-11, 1), (5e-9, -1)])
def test_inverting_one_spin_changes_the_other_as_solomon_says(tau, sign):
    system = {
        "spins": [spin("H", 0, t1=2), spin("F", 0, t1=2, nucleus="19F")],
        "cross_relaxation": [{"between": ["H", "F"], "distance_nm": 0.2, "correlation_time": tau}],
    }
    x = np.zeros((41, 2))
    x[0, 1], x[40, 0] = np.pi, np.pi / 2
    found = heard(x, PERIOD, 500e6, spin_system=system)[40].real

    omega = 2 * np.pi * 500e6 * np.array([1, ratio := 251.815 / 267.522])
    w0, w1h, w1f, w2 = (
        share * (2 * np.pi * 120.12e3 * ratio / 8) ** 2 * tau / (1 + (frequency * tau) ** 2)
        for share, frequency in zip(
            (0.1, 0.15, 0.15, 0.6), (omega[0] - omega[1], *omega, omega.sum()), strict=True
        )
    )
    solomon = np.diag([0.5 + w0 + 2 * w1h + w2, 0.5 + w0 + 2 * w1f + w2])
    solomon += (w2 - w0) * (1 - np.eye(2))
    away = solve_ivp(lambda _, z: -solomon @ z, (0, 0.2), [0, -2 * ratio], rtol=1e-8).y[0, -1]
    assert found - 1 == pytest.approx(away, rel=2e-3)
    assert sign * (found - 1) > 0.02


def test_a_restored_sample_carries_on():
    first, second = (
        started("simulator", Header(repetition_time=PERIOD), spin_system=spin_system(AX))
        for _ in range(2)
    )
    first.process(Block(0, excitation=PULSES))
    second.restore(first.state())
    later = Block(len(PULSES), excitation=PULSES)
    assert np.array_equal(first.process(later)["response"], second.process(later)["response"])


def linked(key, *between, **values):
    return {key: [{"between": list(between), **values}]}


CHAIN = {
    "spins": [spin(str(k), k) for k in range(7)],
    "couplings": [{"between": [str(k), str(k + 1)], "j": 7} for k in range(6)],
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (linked("couplings", "A", "x", j=7), "no spin 'x'; did you mean 'X'"),
        (linked("couplings", "A", "A", j=7), "two different spins"),
        (linked("couplings", "A", j=7), "two different spins"),
        (
            {"exchange": [{"between": pair, "rate": 1} for pair in (["A", "X"], ["X", "A"])]},
            "twice",
        ),
        (linked("couplings", "A", "B", j=7), "same 'amplitude'"),
        (linked("exchange", "A", "C", rate=7), "cannot exchange"),
        (
            linked("cross_relaxation", "A", "X", distance_nm=0.2, correlation_time=1e-9),
            "under .run",
        ),
        ({"spins": [spin("A", 1), spin("A", 2)]}, "two spins are named 'A'"),
        (CHAIN, r"2\.1 GB.* join 7 spins"),
    ],
)
def test_an_impossible_system_is_refused(change, message):
    spins = [spin("A", 1), spin("X", 9), spin("B", 5, amplitude=2), spin("C", 5, nucleus="13C")]
    with pytest.raises(InputError, match=message):
        heard(PULSES, PERIOD, spin_system={"spins": spins} | change)
