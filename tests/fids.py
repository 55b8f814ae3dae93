"""FIDs with a known truth, and the files that spectrometers would write of them."""

import struct

import numpy as np

import stochnmr
from support import complex_noise

RATE = 1000.0
#: Frequency, amplitude and width.
LINES = ((-312.5, 1.0, 2.0), (-105.0, 0.4, 3.0), (47.0, 0.7, 1.5), (351.0, 0.3, 2.5))


def lines_at(time, lines=LINES):
    return sum(size * np.exp((2j * hertz - width) * np.pi * time) for hertz, size, width in lines)


def fid_of(points, lines=LINES, noise=0.0, seed=0):
    added = noise * complex_noise(np.random.default_rng(seed), points)
    return lines_at(np.arange(points) / RATE, lines) + added


def transformed(fid, *steps):
    return stochnmr.spectrum(fid, RATE, steps=steps)


def values(fid, *steps):
    return transformed(fid, *steps)["spectrum"]


def tallest(result):
    return result["frequency_hz"][np.abs(result["spectrum"]).argmax()]


def rows_of(scheme, f1, f2, increments=32, points=64, axial=0.0):
    """One cross peak, recorded by turning the phase of the pulse before t1 as the scheme does."""
    quarter_turns = {
        "states": lambda n: [0, 1],
        "states-tppi": lambda n: [2 * n, 2 * n + 1],
        "tppi": lambda n: [n],
        "sequential": lambda n: [n % 2],
    }
    is_single = scheme in ("tppi", "sequential")
    modulation = []
    for n in range(increments * (1 + is_single)):
        signal = lines_at(n / RATE / (1 + is_single), [(f1, 1, 25)])
        if scheme in quarter_turns:
            modulation += [(signal / 1j**turns).real + axial for turns in quarter_turns[scheme](n)]
        else:
            modulation += [signal.conjugate(), signal][: 1 + (scheme == "echo-antiecho")]
    return np.outer(modulation, fid_of(points, [(f2, 1, 25)]))


def _jcamp_parameters(path, **named):
    path.parent.mkdir(parents=True, exist_ok=True)
    records = "".join(f"##${name}= {value}\n" for name, value in named.items())
    path.write_text(f"##TITLE= Parameter file\n##JCAMPDX= 5.0\n{records}##END=\n")


def write_bruker(folder, data, kind="<f8", second=None, **changes):
    """At 400 MHz, with the carrier at 5 ppm. `second` holds the parameters of acqu2s."""
    numbers = np.atleast_2d(data.astype(complex).view(float) if np.iscomplexobj(data) else data)
    field = {"BF1": 400, "SFO1": 400.002}
    stated = {"TD": numbers.shape[1], "SW_h": RATE, "AQ_mod": 3, "DIGMOD": 0, "NS": 4, **field}
    stated |= {"BYTORDA": int(kind[0] == ">"), "DTYPA": 2 * (kind[1] == "f")}
    _jcamp_parameters(folder / "acqus", **stated | changes)
    if second is not None:
        stated = {"TD": len(numbers), "SW": RATE / 400.002, "SW_h": 77, **field}
        _jcamp_parameters(folder / "acqu2s", **stated | second)
    padding = -numbers.shape[1] % (1024 // int(kind[2]))
    padded = np.pad(numbers, [(0, 0), (0, padding)]).astype(kind)
    padded.tofile(folder / ("fid" if second is None else "ser"))
    return folder


def write_procs(folder, name="procs", **stated):
    _jcamp_parameters(folder / "pdata" / "1" / name, **stated)
    return folder


def write_varian(folder, data, kind=">f4", **changes):
    folder.mkdir(exist_ok=True)
    rows = np.atleast_2d(data).astype(complex).conj().view(float).astype(kind)
    status = {">f4": 9, ">i4": 5, ">i2": 1}[kind]
    size = rows[0].nbytes
    head = struct.pack(
        ">6l2hl", len(rows), 1, rows.shape[1], rows.itemsize, size, size + 28, 0, status, 1
    )
    (folder / "fid").write_bytes(head + b"".join(bytes(28) + row.tobytes() for row in rows))
    stated = {"sw": RATE, "reffrq": 400, "rfl": RATE / 2 - 2000, "rfp": 0, "arraydim": len(rows)}
    text = ""
    for name, value in (stated | {"comment": "dégazé"} | changes).items():
        listed = (
            f'1 "{value}"'
            if isinstance(value, str)
            else f"{np.size(value)} " + " ".join(map(str, np.ravel(value)))
        )
        text += f"{name} 1 {1 + isinstance(value, str)} 1e+09 -1e+09 0 2 1 0 1 64\n{listed}\n0 \n"
    (folder / "procpar").write_text(text, "latin-1")
    return folder


def write_prospa(folder, data, code, parameters):
    folder.mkdir(exist_ok=True)
    axis = np.arange(len(data), dtype="<f4").tobytes() if code > 502 else b""
    body = data.conj().astype({501: "<c8", 502: "<f8", 504: "<c8"}.get(code, "<f4")).tobytes()
    head = b"SORPATAD1.1V" + struct.pack("<5i", code, len(data), 1, 1, 1)
    (folder / "data.1d").write_bytes(head + axis + body)
    (folder / "acqu.par").write_text(parameters)
    return folder


def jcamp_text(data, origin="Bruker", factor=0.25):
    """Uncompressed, at 400 MHz with the carrier at 5 ppm."""
    count, last = len(data), (len(data) - 1) / RATE
    text = (
        f"##TITLE= test\n##JCAMP-DX= 5.01\n##DATA TYPE= NMR FID\n##DATA CLASS= NTUPLES\n"
        f"##ORIGIN= {origin}\n##.OBSERVE FREQUENCY= 400.0\n"
        f"##.SHIFT REFERENCE= INTERNAL, TMS, 1, {5 + RATE / 800}\n##NTUPLES= NMR FID\n"
        f"##SYMBOL= X, R, I\n##VAR_DIM= {count}, {count}, {count}\n"
        f"##UNITS= SECONDS, ARBITRARY UNITS, ARBITRARY UNITS\n"
        f"##FACTOR= 1, {factor}, {2 * factor}\n"
        f"##FIRST= 0.0, {data[0].real:.6f}, {data[0].imag:.6f}\n"
        f"##LAST= {last}, {data[-1].real:.6f}, {data[-1].imag:.6f}\n"
    )
    for symbol, part in (("R", data.real / factor), ("I", data.imag / (2 * factor))):
        text += f"##PAGE= N={symbol}\n##DATA TABLE= (X++({symbol}..{symbol})), XYDATA\n"
        for at in range(0, count, 4):
            text += f"{at / RATE:.4f} " + " ".join(f"{v:.8f}" for v in part[at : at + 4]) + "\n"
    return text + "##END NTUPLES= NMR FID\n##END=\n"
