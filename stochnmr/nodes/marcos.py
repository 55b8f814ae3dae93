from collections.abc import Mapping
from typing import Any

from stochnmr.details import REAL_KINDS
from stochnmr.hw_bridge.bridge import Bridge
from stochnmr.hw_bridge.device import Device
from stochnmr.hw_bridge.marcos.device import Marcos
from stochnmr.hw_bridge.marcos.settings import MarcosSettings
from stochnmr.stream import Header

__all__ = ["MarcosBridge"]


class MarcosBridge(Bridge):
    """Plays rf, light and gradients on a MaRCoS console, in segments with a lead-in."""

    Settings = MarcosSettings

    def make_device(self, header: Header) -> Device:
        self._is_real = header.stated.excitation in REAL_KINDS
        return Marcos(self.settings, header, self.run.pulses)

    def earlier_faults(self, table: Mapping[str, Any], report: Mapping[str, Any]) -> list[str]:
        # Both faults were mended when `conjugate` was added. A virtual console made up for them.
        if "conjugate" in table or report.get("console") == "software":
            return []
        faults = {
            "sent the conjugate of any complex excitation": not self._is_real,
            "gave the decimator a wrong 'cic_shift' word, and so a wrong gain": table["cic_shift"],
        }
        return [
            f"the version that began this run {fault}; start the sums afresh with `ctl reset`"
            for fault, applies in faults.items()
            if applies
        ]
