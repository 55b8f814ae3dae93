"""The view of an image."""

import numpy as np

from stochnmr.dashboards.kinds import Axis, Curves, Image, Panel
from stochnmr.stream import Array, Result

# Coverage is shown down to this fraction of its mean.
_FAINTEST = 1e-3


def panels(result: Result) -> list[Panel]:
    """The magnitude image, any gated or shift-resolved ones, and the coverage of k-space."""
    image = np.abs(result["image"])
    space, k_space = [], []
    for name, size, fov in zip("xyz", image.shape, result["fov_m"], strict=False):
        cells = np.arange(size) - size // 2
        space.append(Axis(f"{name} (mm)", cells * 1e3 * fov / size))
        k_space.append(Axis(f"k{name} (1/m)", cells / fov))
    shown = [_map("image", "magnitude", space, image, is_main=True)]
    if "gated" in result:
        gated = np.moveaxis(np.abs(result["gated"]), 0, -1)
        shown.append(Image("gated images", [*space, Axis("state", result["gate"])], gated))
    if "spectra" in result:
        shown += _shift_panels(result, space)
    if image.ndim == 3:
        for order in ((0, 2, 1), (1, 2, 0)):
            title = f"slices across {'xyz'[order[2]]}"
            shown.append(Image(title, [space[i] for i in order], image.transpose(order), False))
    coverage = np.log10(np.maximum(result["coverage"], _FAINTEST) / _FAINTEST)
    title = "k-space coverage, in decades (3 is the mean)"
    return [*shown, _map(title, "decades", k_space, coverage, is_main=False)]


def _map(title: str, label: str, axes: list[Axis], values: Array, is_main: bool) -> Panel:
    if len(axes) == 1:
        return Curves(title, axes[0], label, {label: values}, is_main=is_main)
    return Image(title, axes, values, is_main)


def _shift_panels(result: Result, space: list[Axis]) -> list[Panel]:
    spectra, hertz = np.abs(result["spectra"]), Axis("frequency (Hz)", result["frequency_hz"])
    voxels = spectra.reshape(-1, len(hertz))
    curves = {"brightest voxel": voxels[result["image"].argmax()], "mean": voxels.mean(axis=0)}
    return [
        Image("image at each frequency", [*space, hertz], spectra),
        Curves("voxel spectra", hertz, "magnitude", curves),
    ]
