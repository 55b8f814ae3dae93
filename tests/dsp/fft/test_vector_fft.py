import os
import platform
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pytest

from stochnmr.dsp.fft.padded_fft import backward, forward
from stochnmr.dsp.fft.vector_fft import sorting, tiles_transposed
from support import ROOT, complex_noise, relative_error


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex64, 3e-7), (complex, 1e-15)])
@pytest.mark.parametrize("size", [64, 128, 256, 512, 2048, 4096, 2**13, 2**14, 2**17])
def test_it_is_the_fourier_transform(size, dtype, tolerance):
    values = complex_noise(np.random.default_rng(size), 2 * size).reshape(2, size)
    spectra = forward(values.astype(dtype), size)
    assert spectra.dtype == dtype
    assert relative_error(spectra[:, sorting(size)], np.fft.fft(values)) < tolerance
    assert relative_error(backward(spectra, 60, first=3), values[:, 3:63]) < 3 * tolerance


def test_transposed_tiles_are_in_bit_reversed_order():
    values = complex_noise(np.random.default_rng(0), 256)
    order = [int(f"{k:08b}"[::-1], 2) for k in range(256)]
    assert relative_error(tiles_transposed(forward(values, 256)), np.fft.fft(values)[order]) < 1e-15


def python(program, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(program)],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")} | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_sums_saved_here_go_on_in_a_processor_with_narrow_vectors(tmp_path):
    from stochnmr.dsp.linear.overlap_save import OverlapSave

    x, y = complex_noise(np.random.default_rng(0), 40_000).astype(np.complex64).reshape(2, -1)
    sums = OverlapSave(101, autocorrelate=False)
    sums.add(x[:9000], y[:9000])
    np.savez(tmp_path / "state.npz", x=x[9000:], y=y[9000:], **sums.state())
    program = """
        import numpy as np
        from stochnmr.dsp.fft import simd
        from stochnmr.dsp.linear import overlap_save
        assert simd.LANES == 4
        state, sums = dict(np.load("state.npz")), overlap_save.OverlapSave(101, False)
        sums.restore(state | {"filled": int(state["filled"])})
        sums.add(state["x"], state["y"])
        np.save("products.npy", sums.read()[0][0])
    """
    oldest = "x86-64" if platform.machine() in ("x86_64", "AMD64") else "generic"
    python(program, tmp_path, NUMBA_CPU_NAME=oldest, NUMBA_CPU_FEATURES="")
    direct = [np.vdot(x[: len(x) - m].astype(complex), y[m:]) for m in range(101)]
    assert relative_error(np.load(tmp_path / "products.npy"), direct) < 1e-6


def test_compiled_code_is_not_kept_once_a_module_that_it_calls_has_changed(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(ROOT / "stochnmr" / "dsp" / "fft", tmp_path / "fft", ignore=ignored)
    (tmp_path / "caller.py").write_text(
        "from stochnmr.dsp.fft.simd import compiled\nfrom stochnmr.dsp.fft.called import answer\n"
        "@compiled\ndef ask():\n    return answer()\n"
    )
    program = """
        import stochnmr.dsp
        stochnmr.dsp.__path__.insert(0, ".")
        import caller
        print(caller.ask())
    """
    for answer in (1, 22):
        (copy / "called.py").write_text(
            f"import numba\n@numba.njit\ndef answer():\n    return {answer}\n"
        )
        assert int(python(program, tmp_path)) == answer
