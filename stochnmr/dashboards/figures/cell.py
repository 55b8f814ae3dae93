"""One panel's rectangle on a saved figure, and the look that all panels share."""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochnmr.dashboards.kinds import Axis

#: Okabe and Ito's colours, which stay distinct in each common kind of colour blindness.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#555555")


@dataclass(frozen=True)
class Cell:
    """One panel's rectangle on a figure. All lengths are in inches, from the bottom left."""

    figure: Figure
    left: float
    bottom: float
    width: float
    height: float

    def axes(
        self, left: float = 0.9, bottom: float = 0.55, right: float = 0.3, top: float = 0.45
    ) -> Axes:
        """Add axes that fill the cell but for these margins."""
        across, up = self.figure.get_size_inches()
        corner = (self.left + left) / across, (self.bottom + bottom) / up
        size = (self.width - left - right) / across, (self.height - bottom - top) / up
        axes = self.figure.add_axes((*corner, *size))
        axes.spines[["top", "right"]].set_visible(False)
        axes.ticklabel_format(axis="y", scilimits=(-3, 5))
        return axes

    def write(self, x: float, y: float, text: str, **look: Any) -> None:
        """Put text at a place in the cell. `look` has matplotlib's properties of text."""
        inches = self.figure.dpi_scale_trans
        self.figure.text(self.left + x, self.bottom + y, text, transform=inches, **look)


def label(axes: Axes, x: Axis, y: Axis | str) -> None:
    """Label both axes, and reverse those that ask for it. `y` may be a mere label."""
    axes.set_xlabel(x.label)
    axes.xaxis.set_inverted(x.is_reversed)
    axes.set_ylabel(y if isinstance(y, str) else y.label)
    axes.yaxis.set_inverted(not isinstance(y, str) and y.is_reversed)


def legend(axes: Axes, entries: dict[str, Any]) -> None:
    """Add a legend above the axes on the right, or inside them if it would run into the title."""
    room = axes.get_position().width * 10 - 2.2
    look: dict[str, Any] = {"frameon": False, "borderpad": 0, "handlelength": 1.4}
    if sum(0.45 + 0.07 * len(name) for name in entries) < room:
        look |= {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": len(entries)}
    else:
        look |= {"loc": "best", "ncols": 1 + len(entries) // 7, "fontsize": 8}
    axes.legend(list(entries.values()), list(entries), **look)
