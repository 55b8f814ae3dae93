"""What the page is sent. A frame is a row of parts, each for the run's status or for one node.

A part is two 4-byte lengths, that much JSON, and that many bytes of arrays. In the JSON an array is
its type, shape and offset, an even axis is its start and step, and a mapping is a list of pairs.
"""

import dataclasses
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np

from stochnmr.dashboards.kinds import Axis, Panel, Spectrum, Table, is_main
from stochnmr.dashboards.panels import fault_panel, panels_of
from stochnmr.dashboards.web.thinning import thinned
from stochnmr.formats.run.folder import to_json
from stochnmr.stream import Array, Block, Result

_MOST_POINTS = 2**19
_MOST_POINTS_OF_A_ROW = 2**15
_MOST_TABLE_ROWS = 500


def make_part(contents: Mapping[str, Any], arrays: bytes | bytearray = b"") -> bytes:
    """One part of a frame, with `contents` as JSON and then the bytes of its arrays."""
    text = to_json(contents).encode()
    text += b" " * (-len(text) % 8)  # a Float64Array must start on a multiple of 8
    return b"".join([struct.pack("<II", len(text), len(arrays)), text, arrays])


def output_part(source: str, latest: Block | Result) -> bytes:
    """The part with the panels of `latest`, which is the output of the node `source`."""
    packer, panels = _Packer(), []
    for panel in panels_of(latest):
        try:
            panels.append(packer.panel(panel))
        except Exception as error:
            panels.append(packer.panel(fault_panel("a panel cannot be drawn", error)))
    pulses, steps = (
        (latest.stop, ()) if isinstance(latest, Block) else (latest.pulses, latest.steps)
    )
    contents = {"source": source, "pulses": pulses, "steps": steps, "panels": panels}
    return make_part(contents, packer.arrays)


class _Packer:
    def __init__(self) -> None:
        self.arrays = bytearray()

    def panel(self, whole: Panel) -> dict[str, Any]:
        head = {"kind": type(whole).__name__.lower(), "is_main": bool(is_main(whole))}
        head["title"] = str(whole.title)
        if isinstance(whole, Table):
            rows = whole.rows()
            note = f"first {_MOST_TABLE_ROWS} of {len(rows):,} rows" * (
                len(rows) > _MOST_TABLE_ROWS
            )
            headings = list(map(str, whole.columns))
            return head | {"headings": headings, "rows": rows[:_MOST_TABLE_ROWS], "note": note}
        panel = thinned(whole, _MOST_POINTS_OF_A_ROW if head["kind"] == "stack" else _MOST_POINTS)
        fields = {field.name: getattr(panel, field.name) for field in dataclasses.fields(panel)}
        fields["note"] = "" if panel is whole else "thinned to its extremes"
        if isinstance(panel, Spectrum):
            values = fields.pop("values")
            del fields["hertz"]
            fields |= {"x": panel.x, "real": np.real(values), "imaginary": np.imag(values)}
            if panel.ppm is not None:
                fields["ppm"] = (*panel.ppm[:1], *panel.ppm[-1:])
            if not np.any(fields["unexcited"]):
                fields["unexcited"] = None
        return {name: self._packed(value) for name, value in fields.items()} | head

    def _packed(self, value: Any) -> Any:
        match value:
            case Axis():
                return {"label": value.label, "is_reversed": bool(value.is_reversed)} | self._axis(
                    np.asarray(value.values, float)
                )
            case np.ndarray() if value.ndim:
                return self._array(value, "<f4")
            case Mapping():
                return [[str(name), self._array(values, "<f4")] for name, values in value.items()]
            case list() | tuple():
                return [self._packed(item) for item in value]
            case np.generic() | np.ndarray():
                return value.item()
            case str() | int() | float() | None:
                return value
        raise TypeError(f"it holds a {type(value).__name__}")

    def _axis(self, values: Array) -> dict[str, Any]:
        if len(values) > 2:
            step = (values[-1] - values[0]) / (len(values) - 1)
            if step and np.ptp(np.diff(values)) <= 1e-6 * step:
                return {"start": float(values[0]), "step": float(step), "length": len(values)}
        return {"values": self._array(values, "<f8"), "length": len(values)}

    def _array(self, values: Array, dtype: str) -> dict[str, Any]:
        with np.errstate(over="ignore"):
            array = np.ascontiguousarray(values, dtype)
        place = {"dtype": dtype, "offset": len(self.arrays), "size": array.size}
        self.arrays += array.data if array.size else b""
        self.arrays += bytes(-len(self.arrays) % 8)
        return place
