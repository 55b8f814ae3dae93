"""An image result as NIfTI-1."""

import gzip
from pathlib import Path

import numpy as np

from stochnmr.errors import InputError, needing_extra
from stochnmr.formats.atomic import replacing
from stochnmr.stream import Result


def write_nifti(path: Path, result: Result) -> None:
    """Write the magnitude of an image to a .nii or .nii.gz file, with its voxels' size and place.

    The axes are those of the gradients, in mm; one that was not encoded is 1 mm thick. The fourth
    axis holds the states of a gated image, or the frequencies of a chemical-shift image.
    """
    if "image" not in result or "fov_m" not in result:
        raise InputError("only the result of an `image` node can be written as NIfTI")
    if not path.name.lower().endswith((".nii", ".nii.gz")):
        raise InputError(f"{path}: the name of a NIfTI file ends in .nii or .nii.gz")
    with needing_extra("nifti"):
        import nibabel

    matrix = result["image"].shape
    values = result["image"]
    if "spectra" in result:
        values = result["spectra"]
    elif "gated" in result:
        values = np.moveaxis(result["gated"], 0, -1)
    volume = (*matrix, 1, 1)[:3]
    values = np.abs(values).astype(np.float32).reshape(*volume, *values.shape[len(matrix) :])

    voxel = np.ones(3)
    voxel[: len(matrix)] = 1e3 * result["fov_m"] / matrix
    affine = np.diag([*voxel, 1.0])
    affine[:3, 3] = -(np.array(volume) // 2) * voxel
    image = nibabel.Nifti1Image(values, affine)
    image.set_qform(affine, "scanner")
    image.set_sform(affine, "scanner")
    image.header["descrip"] = f"stochnmr, {result.pulses} pulses"
    image.header.set_xyzt_units("mm", "hz" if "spectra" in result else "unknown")
    if "spectra" in result:
        hertz = result["frequency_hz"]
        image.header.set_zooms((*voxel, hertz[1] - hertz[0]))
        image.header["toffset"] = hertz[0]
    contents = image.to_bytes()
    with replacing(path) as file:
        file.write(gzip.compress(contents, mtime=0) if path.suffix.lower() == ".gz" else contents)
