"""Pictures that a command writes to a file."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUFFIXES = (".png", ".pdf", ".svg")


def save(draw: Callable[["Axes"], object], path: Path, size: tuple[float, float]) -> None:
    """Call `draw(ax)` on a figure of `size` inches, and replace `path` with it in one step."""
    from lotwise.data.io.output import replacing

    from ..plots.style import detached_axes

    ax = detached_axes(size)
    draw(ax)
    with replacing(path) as scratch:
        ax.figure.figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150)
