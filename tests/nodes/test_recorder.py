import json
import tarfile

import numpy as np
import pytest
import sigmf

from stochnmr import Block, Graph, Header, InputError
from stochnmr.formats.recordings.sigmf.reader import SigmfRecording
from stochnmr.formats.recordings.sigmf.writer import SigmfWriter
from support import relative_error
from user_nodes import Drop, Keep

HEADER = Header(repetition_time=1e-3, sample_delay=1e-5, details={"peak": 0.5})


def validated(stem):
    recording = sigmf.fromfile(f"{stem}.sigmf-meta")
    recording.validate()
    return recording


def ethanol(stem, after, **recorder):
    graph = Graph.load("ethanol").set("run.realtime", False).set("correlator.lags", 512)
    graph.add("holed", Drop, input=after, start=7000, stop=7100) if after == "sampler" else None
    source = "holed" if after == "sampler" else after
    graph.add("tape", "recorder", input=source, path=str(stem), **recorder)
    return graph.set("correlator.input", source) if after == "sampler" else graph


def replayed(stem, lags=512, sampler=None, **replay):
    graph = Graph().add("replay", "replay", path=f"{stem}.sigmf-meta", **replay)
    graph.add("sampler", "sampler", input="replay", **sampler or {})
    graph.add("correlator", "correlator", input="sampler", lags=lags)
    steps = ["hann", "zero-fill factor=4"]
    return graph.add("spectrum", "spectrum", input="correlator", steps=steps).run()["spectrum"]


@pytest.mark.parametrize(("after", "sampler"), [("sampler", {}), ("bridge", {"blanking": "80 us"})])
def test_a_replay_gives_the_live_result_and_allows_other_lags(tmp_path, after, sampler):
    live = ethanol(tmp_path / "a", after).run(20_000)["spectrum"]
    assert validated(tmp_path / "a").sample_count == 20_000 - live.lost
    again = replayed(tmp_path / "a", sampler=sampler)
    assert (again.pulses, again.lost) == (live.pulses, live.lost)
    assert all(np.array_equal(again[key], live[key]) for key in ("spectrum", "sigma", "ppm"))
    assert len(replayed(tmp_path / "a", 2048, sampler)["kernel"]) == 2048


def test_every_channel_comes_back_as_it_was_and_the_library_reads_the_same(tmp_path):
    random = np.random.default_rng(0)
    arrays = {
        "response": random.normal(size=(50, 2)).view(complex)[:, 0].astype("F"),
        "gradient": random.normal(size=(50, 3)),
        "light": random.random(50) > 0.5,
        "gate": random.integers(4, size=50),
    }
    writer = SigmfWriter(tmp_path / "a", HEADER, "id", None)
    for start, stop in ((5, 20), (10, 30), (40, 50)):  # a repeat, and then a gap
        writer.append(Block(0, **arrays).cut(start, stop))
    writer.close()
    recording = SigmfRecording(tmp_path / "a.sigmf-data")
    assert recording.header == HEADER.replace(channels=("response", "gate", "gradient", "light"))
    blocks = list(recording.blocks(7, 45, 20))
    assert [(block.start, block.stop) for block in blocks] == [(7, 27), (27, 30), (40, 45)]
    for block in blocks:
        for name, values in arrays.items():
            assert block[name].dtype == values.dtype
            assert np.array_equal(block[name], values[block.start : block.stop])
    theirs = validated(tmp_path / "a").read_samples()
    assert np.array_equal(theirs[:, 0], arrays["response"][np.r_[5:30, 40:50]])


def test_a_recording_cut_anywhere_is_read_to_its_last_whole_pulse_and_can_go_on(tmp_path):
    whole = Block(0, excitation=np.arange(20.0), response=-np.arange(20.0))
    for size in (17, 160, 175, 239):
        writer = SigmfWriter(stem := tmp_path / str(size), HEADER, "id", None)
        writer.append(whole.cut(0, 10))
        writer.append(whole.cut(15, 20))
        writer.close()
        data = stem.with_suffix(".sigmf-data")
        data.write_bytes(data.read_bytes()[:size])
        kept = np.r_[0:10, 15:20][: size // 16]
        assert SigmfRecording(data).stop == kept[-1] + 1
        writer = SigmfWriter(stem, HEADER, "id", None)
        writer.append(whole)
        writer.close()
        for block in SigmfRecording(data).blocks(0, 20, 20):
            assert np.array_equal(block["excitation"], np.arange(block.start, block.stop))
        assert block.stop == 20


def test_a_recording_is_never_overwritten(tmp_path):
    ethanol(tmp_path / "a", "sampler").run(2000)
    with pytest.raises(InputError, match="belongs to another run"):
        ethanol(tmp_path / "a", "sampler").run(2000)


def test_two_recorders_cannot_share_a_file(tmp_path):
    graph = ethanol(tmp_path / "a", "bridge")
    with pytest.raises(InputError, match="already uses"):
        graph.add("other", "recorder", input="sampler", path=str(tmp_path / "a.sigmf-meta")).check()


def test_the_compact_form_adds_the_noise_of_six_bits(tmp_path):
    graph = ethanol(tmp_path / "a", "sampler", compact=True, full_scale=6)
    kept = graph.add("kept", Keep, input="holed").run(20_000)["kept"]
    assert (tmp_path / "a.sigmf-data").stat().st_size == 2 * 19_900
    validated(tmp_path / "a")
    blocks = list(SigmfRecording(tmp_path / "a.sigmf-meta").blocks(0, 20_000, 4096))
    x, y = (
        np.concatenate([block[name] for block in blocks]) for name in ("excitation", "response")
    )
    assert np.array_equal(x, kept["excitation"])
    assert np.var(y - kept["response"]) == pytest.approx(2 * (12 / 64) ** 2 / 12, rel=0.03)


def test_the_compact_form_of_real_values_is_one_byte_and_follows_the_flip(tmp_path):
    x = np.tile([-3.0, -1, 1, 3], 10) * np.repeat([1, 0.5], 20)
    y = np.linspace(-1.2, 0.99, 40)
    writer = SigmfWriter(tmp_path / "a", HEADER, "id", 1)
    for start in range(40):
        writer.append(Block(0, excitation=x, response=y).cut(start, start + 1))
    writer.close()
    assert (writer.clipped, validated(tmp_path / "a").sample_count) == (np.sum(y < -1), 40)
    assert (tmp_path / "a.sigmf-data").stat().st_size == 40
    for block in SigmfRecording(tmp_path / "a.sigmf-meta").blocks(0, 40, 40):
        assert np.array_equal(block["excitation"], x[block.start : block.stop])
        assert np.abs(block["response"] - y[block.start : block.stop].clip(-1)).max() <= 1 / 64
    gaussian = ethanol(tmp_path / "b", "sampler", compact=True, full_scale=6)
    with pytest.raises(InputError, match="more than 4 levels"):
        gaussian.set("source.kind", "gaussian").run(2000)


def foreign(path, datatype, captures, data, **fields):
    fields = {f"core:{key}": value for key, value in fields.items()}
    fields |= {"core:datatype": datatype, "core:num_channels": 2, "core:sample_rate": 50}
    captures = [{f"core:{key}": value for key, value in one.items()} for one in captures]
    path.with_suffix(".sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
    path.with_suffix(".sigmf-data").write_bytes(data)
    return path.with_suffix(".sigmf-meta")


def read(path):
    return (
        Graph()
        .add("replay", "replay", path=str(path))
        .add("kept", Keep, input="replay")
        .run()["kept"]
    )


def test_header_bytes_are_honoured_in_each_capture_and_integers_keep_their_value(tmp_path):
    values = np.random.default_rng(0).integers(-30_000, 30_000, (10, 2, 2)).astype(">i2")
    captures = [
        {"sample_start": 0, "header_bytes": 3, "global_index": 100},
        {"sample_start": 4, "header_bytes": 5, "global_index": 106},
    ]
    data = b"abc" + values[:4].tobytes() + b"defgh" + values[4:].tobytes() + b"trailing!"
    meta = foreign(tmp_path / "a", "ci16_be", captures, data, trailing_bytes=9)
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        for file in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(file, f"a/{file.name}")
    for path in (meta, tmp_path / "a.sigmf"):
        kept = read(path)
        assert (kept.pulses, kept.lost) == (10, 2)
        assert relative_error(kept["response"], values[:, 1] @ [1, 1j]) == 0


@pytest.mark.parametrize(
    ("datatype", "captures", "data", "message"),
    [
        ("rf32", [], bytes(16), "with its byte order"),
        ("rf32_le", [{"sample_start": 1}, {"sample_start": 0}], bytes(64), "out of order"),
        ("rf32_le", [{"sample_start": 0.5}], bytes(16), "core:sample_start is 0.5"),
        ("rf32_le", [], b"", "holds no samples"),
    ],
)
def test_a_faulty_recording_is_refused_with_the_cause(tmp_path, datatype, captures, data, message):
    with pytest.raises(InputError, match=message):
        read(foreign(tmp_path / "a", datatype, captures, data))
