from dataclasses import replace

import numpy as np
import pytest

from fids import RATE, fid_of, lines_at, rows_of, write_bruker
from stochnmr import Block, Graph, Header, InputError
from stochnmr.dsp.spectra.fid_spectrum import spectrum_of_fid
from stochnmr.formats.fids import read_fid
from stochnmr.hw_bridge.simulator.samples.fid import MeasuredFid
from support import complex_noise, relative_error


def recovered(path, period, lags, pulses, **run):
    graph = Graph(repetition_time=period, **run).add("source", "excitation", flip="1 deg")
    graph.add("bridge", "simulator", input="source", fid=str(path))
    graph.add("sampler", "sampler", input="bridge")
    graph.add("correlator", "correlator", input="sampler", lags=lags)
    return graph.add("spectrum", "spectrum", input="correlator").run(pulses)["spectrum"]


def test_noise_excitation_recovers_aspirin(shared_data):
    path = shared_data / "fid-bruker-aspirin"
    found = recovered(path, "208.8 us", 8192, 2**16)
    pulsed = spectrum_of_fid(read_fid(path), [])
    assert np.allclose(found["frequency_hz"], pulsed["frequency_hz"])
    assert relative_error(found["spectrum"], pulsed["spectrum"]) < 0.02
    # What is left is the filter's ringing before time zero, which no sample can give.
    assert relative_error(found["kernel"][: len(pulsed["kernel"])], pulsed["kernel"]) < 0.002


def started(path, period=1 / RATE, times=(0.0,), **header):
    sample = MeasuredFid(path, Header(repetition_time=period, **header))
    sample.start(np.array(times), 0.0)
    return sample


def test_the_response_is_the_convolution_whatever_the_blocks_and_after_a_restore(tmp_path):
    fid, pulses = fid_of(100), complex_noise(np.random.default_rng(0), 500)
    sample, heard = started(write_bruker(tmp_path, fid)), []
    for start, stop in ((0, 1), (1, 1), (1, 78), (78, 500)):
        heard.append(sample.respond(Block(start, excitation=pulses[start:stop])))
        state, sample = sample.state(), started(tmp_path)
        sample.restore(state)
    assert relative_error(np.concatenate(heard)[:, 0], np.convolve(pulses, fid)[:500]) < 1e-6


def test_it_is_resampled_to_the_runs_times_and_carrier(tmp_path):
    field = {"spectrometer_frequency": 400e6, "carrier": 4.9}
    sample = started(write_bruker(tmp_path, fid_of(2000)), 0.0007, (0, 0.0003), **field)
    heard = sample.respond(Block(0, excitation=np.eye(1, 1000)[0]))
    time = 0.0007 * np.arange(1000)[:, np.newaxis] + [0, 0.0003]
    # The FID's sudden start is not band-limited, and rings between its points.
    assert relative_error(heard[50:], (lines_at(time) * np.exp(2j * np.pi * 40 * time))[50:]) < 0.01
    assert sample.offsets == [pytest.approx(-272.5)]


def test_what_is_no_single_fid_at_this_field_is_refused(tmp_path):
    with pytest.raises(InputError, match="measured at 400 MHz"):
        started(write_bruker(tmp_path / "a", fid_of(99)), spectrometer_frequency=80e6)
    with pytest.raises(InputError, match="needs one FID"):
        started(write_bruker(tmp_path / "b", rows_of("states", 1, 2), second={"FnMODE": 4}))
    with pytest.raises(InputError, match=r"key 'fid'.*No such file"):
        recovered(tmp_path / "c", 1e-3, 8, 100)


def test_the_warnings_of_the_files_reader_reach_the_run(tmp_path, monkeypatch):
    path = write_bruker(tmp_path, fid_of(100))
    graph = Graph(repetition_time=1 / RATE).add("source", "excitation", flip="1 deg")
    graph.add("bridge", "simulator", input="source", fid=str(path))
    assert not graph.check()
    doubtful = replace(read_fid(path), warnings=("its sign is assumed",))
    monkeypatch.setattr("stochnmr.formats.fids.read_fid", lambda _: doubtful)
    assert graph.check() == [f"node 'bridge': {path.name}: its sign is assumed"]
