"""Files made on request from the latest outputs in memory. A request names no path."""

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from starlette.responses import Response, StreamingResponse

from stochnmr.dashboards.panels import panels_of
from stochnmr.dashboards.web.spreadsheet import csv_pieces
from stochnmr.errors import InputError, suggest
from stochnmr.formats.run.results import write_result
from stochnmr.stream import Block, Result

_MEDIA_TYPES = {"npz": "application/octet-stream", "csv": "text/csv", "png": "image/png"}


def download(
    query: Mapping[str, str], outputs: Mapping[str, Block | Result], status: Mapping[str, Any]
) -> Response:
    """The response to /download, with a node's latest output as npz, png or csv.

    The query names a `node` and a `format`, and for CSV a `panel`, counted from 0.
    """
    node, file_format = query.get("node", ""), query.get("format", "")
    if node not in outputs:
        raise InputError(f"there is no output of a node {node!r}; {suggest(node, outputs)}")
    if file_format not in _MEDIA_TYPES:
        raise InputError(f"{file_format!r} is not a format; {suggest(file_format, _MEDIA_TYPES)}")
    latest, media_type = outputs[node], _MEDIA_TYPES[file_format]
    pulses = latest.stop if isinstance(latest, Block) else latest.pulses

    def named(*words: str) -> dict[str, str]:
        name = re.sub(r"[^A-Za-z0-9_]+", "-", "-".join(dict.fromkeys(words)))[:100].strip("-")
        return {"Content-Disposition": f'attachment; filename="{name}-{pulses}.{file_format}"'}

    if file_format == "npz":
        return Response(_npz(latest), headers=named(node), media_type=media_type)
    if file_format == "png":
        from stochnmr.dashboards.figures import figure_bytes  # matplotlib is slow to import

        view_hz = status.get("nodes", {}).get(node, {}).get("view_hz")
        picture = figure_bytes(node, latest, "png", view_hz)
        return Response(picture, headers=named(node), media_type=media_type)
    panels = {str(index): panel for index, panel in enumerate(panels_of(latest))}
    if (index := query.get("panel", "0")) not in panels:
        raise InputError(f"there is no panel {index!r}; {suggest(index, panels)}")
    panel = panels[index]
    return StreamingResponse(csv_pieces(panel), 200, named(node, str(panel.title)), media_type)


def _npz(latest: Block | Result) -> bytes:
    if isinstance(latest, Block):
        arrays = {"pulse_index": np.arange(latest.start, latest.stop), **latest}
        latest = Result(arrays, pulses=latest.pulses)
    write_result(file := io.BytesIO(), latest)
    return file.getvalue()
