"""The simulated phantom, its files, and images as NIfTI."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from experiment_support import heard, imaging, started
from stochnmr import InputError
from stochnmr.formats.mri.nifti import write_nifti
from stochnmr.formats.mri.phantom import read_phantom
from stochnmr.stream import Result
from support import relative_error


@pytest.mark.parametrize("shape", [(5,), (3, 4), (2, 3, 4)])
def test_a_files_maps_follow_the_bloch_equations_at_large_flips_and_in_motion(shape, tmp_path):
    random, axes = np.random.default_rng(0), len(shape)
    density, t1, t2, shift = random.uniform(0.5, 1, (4, *shape))
    density.flat[[0, 2]] = 0
    maps = {"density": density, "t1": 0.01 * t1, "t2": 0.004 * t2, "shift_hz": 500 * shift}
    np.savez(tmp_path / "maps.npz", **maps)
    fov, sway = np.array([0.03, 0.02, 0.01])[:axes], np.array([0.002, -0.001, 0.003])[:axes]
    motion = {"amplitude": sway.tolist(), "period": 0.007}
    phantom = {"path": tmp_path / "maps.npz", "fov": fov.tolist(), "motion": motion}
    changes = imaging(list(shape)) | {"bridge.phantom": phantom, "source.flip": "40 deg"}
    block = heard(started("imaging", changes), 150)

    spins = np.array(list(np.ndindex(*(2 * n for n in shape))))
    places = (spins / 2 - 0.25 - np.array(shape) // 2) * fov / shape
    density, t1, t2, shift = (values[tuple(spins.T // 2)] for values in maps.values())
    m, z, expected = np.zeros(len(spins), complex), np.ones(len(spins)), []
    for n, (x, gradient) in enumerate(zip(block["excitation"], block["gradient"], strict=True)):
        moved = places + sway * np.sin(2 * np.pi * (n - 0.5) * 1e-4 / 0.007)
        m *= np.exp(1e-4 * (2j * np.pi * (moved @ gradient + shift) - 1 / t2))
        vectors = np.column_stack([m.real, m.imag, 1 + (z - 1) * np.exp(-1e-4 / t1)])
        vectors = Rotation.from_rotvec([-x.imag, x.real, 0]).apply(vectors)
        m, z = vectors[:, :2] @ [1, 1j], vectors[:, 2]
        expected.append(np.mean(density * m))
    assert relative_error(block["response"], expected) < 1e-5


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"rho": np.ones(3)}, "'rho' is not a map"),
        ({"density": np.ones(3), "T2": 0.1}, "did you mean 't2'"),
        ({"density": np.ones(3)}, "no map 't2'"),
        ({"density": np.ones((2, 3)), "t2": np.ones(3)}, r"shape \(2, 3\)"),
        ({"density": np.ones(3) * 1j, "t2": 1}, "real number"),
        ({"density": [1, np.nan], "t2": 1}, r"finite, .* at \[1\]"),
        ({"density": [0, 1, 1], "t2": [0, 1, 50]}, r"at most twice 't1', but at \[2\]"),
        ({"density": np.zeros(3), "t2": 1}, "zero throughout"),
        ({"density": np.array([{}])}, "not an .npz file of plain arrays"),
    ],
)
def test_a_faulty_phantom_file_is_refused(arrays, message, tmp_path):
    np.savez(tmp_path / "maps.npz", **arrays)
    with pytest.raises(InputError, match=rf"maps\.npz: .*{message}"):
        read_phantom(tmp_path / "maps.npz", 1.0, None)


@pytest.mark.parametrize(
    ("name", "further", "shape", "zooms"),
    [
        ("plain.nii", {}, (4, 5, 1), (8, 2, 1)),
        ("gated.nii.gz", {"gated": np.ones((3, 4, 5))}, (4, 5, 1, 3), (8, 2, 1, 1)),
        (
            "shifts.nii",
            {"spectra": np.ones((4, 5, 2)), "frequency_hz": [-50, 0]},
            (4, 5, 1, 2),
            (8, 2, 1, 50),
        ),
    ],
)
def test_nifti_has_the_voxels_size_and_place(name, further, shape, zooms, tmp_path):
    import nibabel

    image = 1j * np.arange(20).reshape(4, 5)
    write_nifti(
        tmp_path / name, Result({"image": image, "fov_m": [0.032, 0.01]} | further, pulses=9)
    )
    loaded = nibabel.load(tmp_path / name)
    assert (loaded.shape, loaded.header.get_zooms()) == (shape, zooms)
    assert loaded.header.get_xyzt_units()[0] == "mm"
    assert (loaded.affine @ [3, 0, 0, 1]).tolist() == [8, -4, 0, 1]
    assert np.array_equal(
        loaded.get_fdata().squeeze(), np.ones(shape).squeeze() if further else abs(image)
    )


def test_nifti_refuses_what_is_no_image(tmp_path):
    with pytest.raises(InputError, match="only the result of an `image` node"):
        write_nifti(tmp_path / "a.nii", Result({"spectrum": np.ones(3)}, pulses=1))
