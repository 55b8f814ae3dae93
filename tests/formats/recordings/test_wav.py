"""WAV files whose header does not say where their samples end."""

import io

import numpy as np
import pytest
import soundfile

from stochnmr.errors import InputError
from stochnmr.formats.recordings.recording import Recording

BOTH = np.random.default_rng(5).uniform(-0.9, 0.9, size=(1001, 2))
INFO = b"LIST\x12\0\0\0INFOISFT\5\0\0\0Lavf\0\0"
TAILS = {
    "nothing": b"",
    "LIST": INFO,
    "several chunks": b"note\3\0\0\0abc\0" + INFO + b"id3 \3\0\0\0abc",
    "ID3 tags": b"ID3\3\0\0\0\0\1\2" + b"x" * 130 + b"TAG" + b" " * 125,
}


def encoded(subtype="PCM_16", **options):
    soundfile.write(file := io.BytesIO(), BOTH, 8000, subtype, **{"format": "WAV", **options})
    return file.getvalue()


def restated(whole, size):
    """The file as it was when `size` bytes of samples had been counted."""
    data, at = bytearray(whole), whole.index(b"data") + 4
    order = "big" if whole.startswith(b"RIFX") else "little"
    if whole.startswith(b"RF64"):
        data[20:44] = b"".join(n.to_bytes(8, order) for n in (at - 4 + size, size, 0))
    elif whole.startswith(b"riff"):
        data[16:24] = (at + 20 + size).to_bytes(8, order)
        data[at + 12 : at + 20] = (24 + size).to_bytes(8, order)
    else:
        data[4:8] = min(size and at - 4 + size, 2**32 - 1).to_bytes(4, order)
        data[at : at + 4] = size.to_bytes(4, order)
    return bytes(data)


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "a.wav").write_bytes(data)
        recording = Recording(tmp_path / "a.wav")
        (piece,) = recording.pieces()
        return np.column_stack([*piece.values()]), "".join(recording.warnings)

    return read


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize(
    ("size", "warning"),
    [(0, "never given a length"), (1200, "states only 300 samples"), (2**32 - 1, ""), (4004, "")],
)
def test_all_samples_are_read_and_no_metadata(read, size, warning, tail):
    found, warnings = read(restated(encoded(), size) + TAILS[tail])
    np.testing.assert_array_equal(found, soundfile.read(io.BytesIO(encoded()))[0])
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize("size", [0, 1200])
@pytest.mark.parametrize(
    "options",
    [
        *({"subtype": subtype} for subtype in ("PCM_U8", "PCM_24", "FLOAT", "DOUBLE", "ULAW")),
        *({"format": form, "subtype": "PCM_32"} for form in ("WAVEX", "RF64", "W64")),
        {"endian": "BIG"},
    ],
    ids=str,
)
def test_every_form_is_read_past_its_stated_length(read, options, size):
    whole = encoded(**options)
    found, warnings = read(restated(whole, size))
    np.testing.assert_array_equal(found, soundfile.read(io.BytesIO(whole))[0])
    assert "all 1,001 samples" in warnings


@pytest.mark.parametrize(
    ("tail", "warning"),
    [
        (bytes(4096), ""),
        (INFO + bytes(9), ""),
        (INFO + b"\1" * 400, "last 400 bytes"),
    ],
    ids=["zeros", "LIST and zeros", "LIST and more"],
)
def test_filling_after_a_whole_file_is_not_samples(read, tail, warning):
    found, warnings = read(encoded() + tail)
    assert len(found) == len(BOTH)
    assert warning in warnings if warning else not warnings


def test_metadata_alone_are_no_samples(read):
    with pytest.raises(InputError, match="no samples"):
        read(restated(encoded(), 0)[:44] + INFO)


def test_compressed_samples_past_the_stated_length_are_refused(read):
    with pytest.raises(InputError, match="states 512 of its 1,024 bytes"):
        read(restated(encoded("IMA_ADPCM"), 512))
