import numpy as np
import pytest
from scipy import signal
from scipy.linalg import toeplitz

from measurements import claimed_over_scatter
from oracles import direct_joint_kernel, direct_kernel
from stochnmr import Correlator, Graph
from stochnmr.dsp.linear import correlator as correlator_module
from stochnmr.dsp.linear.time_resolved import ForgettingCorrelator, KernelSeries, SlidingCorrelator
from stochnmr.dsp.linear.welch import welch
from stochnmr.dsp.pairs import deviation
from stochnmr.formats.run.checkpoints import CheckpointFolder, flattened
from support import complex_noise, relative_error

LAGS, STEP = 16, 24
KERNEL = np.exp((-0.2 + 0.7j) * np.arange(LAGS))
KINDS = {
    "plain": lambda: Correlator(LAGS),
    "sliding": lambda: SlidingCorrelator(20_000, LAGS),
    "forgetting": lambda: ForgettingCorrelator(2000, LAGS),
    "waterfall": lambda: KernelSeries(2000, 4, LAGS),
}


def record(gaps, noise=0.5, seed=0, shape=lambda x: x):
    random = np.random.default_rng(seed)
    x = shape(complex_noise(random, STEP * (gaps + 1)))
    return x, signal.lfilter(KERNEL, 1, x) + noise * complex_noise(random, len(x))


def fed(sums, *channels, first=0, stop=None, block=STEP):
    """The last pulse of every STEP is lost."""
    for stretch in range(first, stop or len(channels[0]), STEP):
        for start in range(stretch, stretch + STEP - 1, block):
            piece = slice(start, min(start + block, stretch + STEP - 1))
            sums.update(*(one[piece] for one in channels), start=start)
    return sums


def summed(count):
    n = np.arange(count)
    return n[(n % STEP < STEP - 1) & ((n % STEP >= LAGS - 1) | (n < STEP))]


def exact(x, y):
    return direct_kernel(x, y, LAGS, "least-squares", summed(len(x)))


def size(sums):
    return sum(array.nbytes for array in flattened(sums.state()).values())


def limit_gaps(monkeypatch, most):
    monkeypatch.setattr(correlator_module, "most_gaps", lambda taps: most)


@pytest.mark.parametrize("lags", [1, 2, 9])
def test_welch_is_the_windowed_mean_of_each_diagonal(lags):
    x = complex_noise(np.random.default_rng(0), 200).reshape(100, 2)
    stretches = [(20, 23), (40, 90)]
    rows = np.concatenate([np.arange(*ends) for ends in stretches])
    delayed = np.array([toeplitz(one, np.zeros(lags))[rows] for one in x.T])
    matrix = np.einsum("ina,jnb->jiab", delayed.conj(), delayed)
    window = signal.windows.hann(lags + 2)[1:-1]
    tapered = matrix * np.outer(window, window) / (window @ window)
    expected = np.stack([np.trace(tapered, -d, 2, 3) for d in range(lags)], axis=-1)
    ends = ([x[end - lags : end] for end in side] for side in zip(*stretches, strict=True))
    assert relative_error(welch(matrix[..., 0], *ends), expected) < 1e-12


def test_a_hundred_gaps_are_still_exact():
    x, y = record(100)
    sums = fed(Correlator(LAGS), x, y)
    assert not sums.folded_gaps
    assert relative_error(sums.estimate().kernel, exact(x, y)) < 1e-7


@pytest.mark.parametrize("kind", KINDS)
def test_the_state_does_not_grow_with_the_gaps(kind, monkeypatch):
    limit_gaps(monkeypatch, 8)
    x, y = record(600)
    sums = KINDS[kind]()
    early = size(fed(sums, x, y, stop=400 * STEP))
    assert size(fed(sums, x, y, first=400 * STEP)) - early < 200 * 2 * LAGS * 16 / 2


@pytest.mark.parametrize("kind", KINDS)
def test_folded_gaps_add_no_systematic_noise(kind):
    sums = fed(KINDS[kind](), *record(400, noise=0))
    assert sums.folded_gaps > 250
    found = sums.series()(True).values() if kind == "waterfall" else [sums.estimate()]
    assert max(relative_error(one.kernel, KERNEL) for one in found) < 1e-7


def test_the_kernel_is_within_a_fraction_of_sigma_of_the_exact_one():
    x, y = record(600)
    found = fed(Correlator(LAGS), x, y).estimate()
    assert found.pulses == len(summed(len(x)))
    assert 0 < np.linalg.norm(found.kernel - exact(x, y)) < 0.25 * np.linalg.norm(found.errors)
    plain = fed(Correlator(LAGS, "correlation"), x, y).estimate()
    assert np.linalg.norm(plain.kernel - exact(x, y)) > np.linalg.norm(found.errors)


def test_several_correlated_channels_are_folded_jointly():
    (a, y), (b, z) = record(400), record(400, seed=1)
    x, heard = np.column_stack([a, b + 2 * np.roll(a, 1)]), np.column_stack([y + z, y])
    sums = fed(Correlator(LAGS, transmitters=2, receivers=2), x, heard)
    found, expected = sums.estimate(), direct_joint_kernel(x, heard, LAGS, summed(len(x)))
    assert sums.folded_gaps
    assert np.linalg.norm(found.kernel - expected) < 0.4 * np.linalg.norm(found.errors)


def test_a_waterfall_follows_a_change_through_folded_gaps():
    x, y = record(400, noise=0)
    y[6000:] *= -1
    first, *_, last = fed(KernelSeries(2000, 8, LAGS), x, y).series()(True).values()
    assert relative_error(first.kernel, KERNEL) < 1e-7
    assert relative_error(last.kernel, -KERNEL) < 1e-7


@pytest.mark.parametrize("period", [None, 17])
def test_sigma_is_the_scatter_over_seeds(period, monkeypatch):
    limit_gaps(monkeypatch, 30)
    cycle = complex_noise(np.random.default_rng(1), 17)
    shape = (lambda x: np.resize(cycle, len(x))) if period else (lambda x: x)
    found = [
        fed(Correlator(LAGS, period=period), *record(70, seed=seed, shape=shape)).estimate()
        for seed in range(30)
    ]
    spectra = [np.fft.fft(one.kernel) for one in found]
    ratio = claimed_over_scatter(spectra, [deviation(np.fft.fft(one.errors)) for one in found])
    assert np.abs(ratio - 1).max() < 0.3


def test_a_band_without_excitation_stays_bounded_and_doubted_up_to_its_edge(monkeypatch):
    limit_gaps(monkeypatch, 40)
    random, kernel = np.random.default_rng(0), np.exp((-0.08 + 0.7j) * np.arange(48))
    low_pass = signal.firwin(301, 0.4, window=("kaiser", 12))
    x = signal.lfilter(low_pass, 1, complex_noise(random, 9000))
    y = signal.lfilter(kernel, 1, x) + complex_noise(random, len(x)) / 2
    sums = Correlator(48)
    for start in range(300, len(x), 54):
        sums.update(x[start : start + 53], y[start : start + 53], start)
    found = sums.estimate()
    error, sigma = np.abs(np.fft.fft(found.kernel - kernel)), deviation(np.fft.fft(found.errors))
    assert np.all(error < 3 * sigma)
    assert error.max() < np.abs(np.fft.fft(kernel)).max()
    assert sigma[:5].max() < sigma[20:28].min() / 5


@pytest.mark.parametrize("kind", KINDS)
def test_blocks_looks_and_a_resume_change_no_bit(kind, tmp_path):
    x, y = record(300)
    whole, before, after = (KINDS[kind]() for _ in range(3))
    fed(whole, x, y)
    fed(before, x, y, stop=200 * STEP, block=17).snapshot()(False)
    CheckpointFolder(tmp_path).write_state("sums", 0, flattened(before.state()))
    after.restore(CheckpointFolder(tmp_path).read_state("sums", 0))
    expected, found = whole.estimate(), fed(after, x, y, first=200 * STEP).estimate()
    assert before.folded_gaps
    assert np.array_equal(found.kernel, expected.kernel)
    assert np.array_equal(found.errors, expected.errors)


def test_merging_folds_too():
    x, y = record(399)
    merged = Correlator(LAGS)
    for first in range(0, len(x), 100 * STEP):
        merged.merge(fed(Correlator(LAGS), x, y, first=first, stop=first + 100 * STEP))
    found = merged.estimate()
    assert merged.folded_gaps > 300
    assert np.linalg.norm(found.kernel - exact(x, y)) < 0.25 * np.linalg.norm(found.errors)


def test_the_first_layout_is_resumed_with_all_its_gaps(monkeypatch):
    x, y = record(400)
    with monkeypatch.context() as patch:
        limit_gaps(patch, np.inf)
        state = fed(Correlator(LAGS), x, y, stop=300 * STEP).state()
    fields = ("pulses", "products", "energies", "heads", "tails")
    state["_closed"] = [{name: part[name] for name in fields} for part in state["_closed"]]
    sums = Correlator(LAGS)
    sums.restore({name: state[name] for name in Correlator.saved})
    found = fed(sums, x, y, first=300 * STEP).estimate()
    assert sums.folded_gaps > 250
    assert np.linalg.norm(found.kernel - exact(x, y)) < 0.25 * np.linalg.norm(found.errors)


def test_silence_among_many_gaps_is_folded():
    x, y = record(400, noise=0, shape=lambda x: x * (np.arange(len(x)) > 200 * STEP))
    assert relative_error(fed(Correlator(LAGS), x, y).estimate().kernel, KERNEL) < 1e-7


@pytest.mark.parametrize("gaps", [100, 200])
@pytest.mark.parametrize(
    ("node", "keys"),
    [("correlator", {}), ("waterfall", {"interval": "5 s"}), ("cidnp", {"delays": 2})],
)
def test_a_run_says_when_it_is_not_exact(node, keys, gaps, tmp_path, recwarn):
    x, y = record(gaps)
    y[STEP - 1 :: STEP] = np.nan
    light = np.random.default_rng(0).integers(0, 2, len(x))
    np.savez(tmp_path / "pair.npz", excitation=x, response=y, light=light)
    graph = Graph().add("replay", "replay", path=tmp_path / "pair.npz", rate=1000)
    graph.add("sums", node, input="replay", lags=LAGS, **keys).run()
    assert any("too many for exact" in str(one.message) for one in recwarn) == (gaps > 128)
