"""ISMRMRD, the raw data of MRI scanners."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from shutil import copyfileobj
from typing import Any

import numpy as np

from stochnmr.channels import EXTRA_CHANNELS
from stochnmr.errors import InputError, needing_extra
from stochnmr.formats.atomic import replacing
from stochnmr.stream import Array

# With one sample a pulse, an acquisition for each would be nearly all header.
_PULSES_AN_ACQUISITION = 4096
_ARRAYS = ("excitation", *EXTRA_CHANNELS, "rate_hz", "sample_delay_s", "sample_spacing_s")
# The flags of noise, navigator, phase, feedback, dummy and coil-correction scans, counted from 1.
_NO_PULSE = sum(1 << flag - 1 for flag in (19, 23, 24, 26, 27, 28, 29, 30, 31))


def write_raw_data(
    path: Path,
    recording: Mapping[str, Array],
    frequency: float,
    matrix: list[int],
    fov: list[float],
) -> None:
    """Write the response as acquisitions with their k, in 1/m, and all else as arrays beside them.

    The response has a row for each pulse. If the recording has `sample_spacing_s`, its second
    axis is the pulse's ADC samples. A last axis beyond these is the coils.
    """
    with needing_extra("ismrmrd"):
        import ismrmrd
    import h5py

    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "draft.h5")  # a file that exists would be appended to
        with ismrmrd.Dataset(draft) as data:
            data.write_xml_header(_xml_header(ismrmrd.xsd, frequency, matrix, fov))
            for name in _ARRAYS:
                if name in recording:
                    values = np.atleast_1d(recording[name])
                    data.append_array(name, values.astype(np.result_type(values, np.float32)))
        # The ismrmrd library writes one acquisition at a time, at some 300 a second.
        with h5py.File(draft, "r+") as contents:
            acquisitions = _acquisitions(recording, ismrmrd.hdf5.acquisition_dtype)
            contents.create_dataset("dataset/data", data=acquisitions, maxshape=(None,))
        with draft.open("rb") as whole, replacing(path) as file:
            copyfileobj(whole, file)


def _acquisitions(recording: Mapping[str, Array], dtype: Any) -> Array:
    """The rows of ISMRMRD's table of acquisitions.

    The samples of one must be evenly spaced, so it holds either one pulse's ADC samples, or one
    sample from each of many pulses.
    """
    response, period = recording["response"], 1 / float(recording["rate_hz"])
    pulses = len(response)
    gradient = np.nan_to_num(np.column_stack([recording.get("gradient", np.zeros((pulses, 0)))]))
    k = period * np.cumsum(gradient, axis=0, dtype=float)
    if "sample_spacing_s" in recording:
        size, dwell = response.shape[1], float(recording["sample_spacing_s"])
        times = recording["sample_delay_s"] + dwell * np.arange(size)
        # Row n of the gradient acts before pulse n, so its samples see row n + 1.
        after = np.concatenate([gradient[1:], gradient[-1:]])
        k = k[:, np.newaxis] + after[:, np.newaxis] * times[:, np.newaxis]
        count = pulses * size
    else:
        size, dwell, count = _PULSES_AN_ACQUISITION, period, pulses
    samples = response.reshape(count, -1).astype(np.complex64)
    k = k.reshape(count, gradient.shape[1]).astype(np.float32)
    starts = np.arange(0, count, size)
    acquisitions = np.zeros(len(starts), dtype)
    heads = acquisitions["head"]
    heads["version"], heads["scan_counter"] = 1, np.arange(len(starts))
    heads["number_of_samples"] = np.minimum(size, count - starts)
    heads["active_channels"] = heads["available_channels"] = samples.shape[1]
    heads["trajectory_dimensions"], heads["sample_time_us"] = k.shape[1], 1e6 * dwell
    for one, start in zip(acquisitions, starts, strict=True):
        one["data"] = samples[start : start + size].T.ravel().view(np.float32)
        one["traj"] = k[start : start + size].ravel()
    return acquisitions


def _xml_header(schema: Any, frequency: float, matrix: list[int], fov: list[float]) -> str:
    space = schema.encodingSpaceType(
        matrixSize=schema.matrixSizeType(**dict(zip("xyz", [*matrix, 1, 1, 1], strict=False))),
        fieldOfView_mm=schema.fieldOfViewMm(
            **{axis: 1e3 * size for axis, size in zip("xyz", [*fov, 0.0, 0.0, 0.0], strict=False)}
        ),
    )
    encoding = schema.encodingType(
        encodedSpace=space,
        reconSpace=space,
        encodingLimits=schema.encodingLimitsType(),
        trajectory=schema.trajectoryType.OTHER,
    )
    conditions = schema.experimentalConditionsType(H1resonanceFrequency_Hz=round(frequency))
    return str(
        schema.ToXML(schema.ismrmrdHeader(experimentalConditions=conditions, encoding=[encoding]))
    )


@dataclass(frozen=True)
class RawData:
    """The headers of a file's acquisitions, and for each its samples as (coils, times)."""

    heads: Array
    samples: list[Array]
    #: The excitation and the other arrays that `write_raw_data` adds, if it made the file.
    arrays: dict[str, Array]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except (OSError, LookupError, ValueError, TypeError) as error:
        raise InputError(f"{path}: it is no whole ISMRMRD file ({error})") from None


def read_raw_data(path: Path) -> RawData:
    """Read an ISMRMRD file, without its noise, navigator and other auxiliary scans."""
    # The ismrmrd library reads one acquisition at a time, at some 300 a second.
    import h5py

    with _reading(path), h5py.File(path, "r") as file:
        group = file["dataset"]
        acquisitions = group["data"][()]
        acquisitions = acquisitions[acquisitions["head"]["flags"] & _NO_PULSE == 0]
        heads = acquisitions["head"]
        shapes = zip(heads["active_channels"], heads["number_of_samples"], strict=True)
        samples = [
            values.view(np.complex64).reshape(shape)
            for values, shape in zip(acquisitions["data"], shapes, strict=True)
        ]
        arrays = {name: _plain(group[name][0]) for name in _ARRAYS if name in group}
    if not samples:
        raise InputError(f"{path}: it holds no acquisition of a signal")
    return RawData(heads, samples, arrays)


def _plain(values: Array) -> Array:
    return np.asarray(values["real"] + 1j * values["imag"]) if values.dtype.names else values
