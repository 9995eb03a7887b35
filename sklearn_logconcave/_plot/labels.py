"""Axis labels and legends. A user's text stays text: Matplotlib would read a "$" as mathematics."""

from typing import Any

import numpy as np

from .._encoding.column import Column

_MAX_TICKS, _UPRIGHT_LETTERS = 30, 24


def label_axis(axis: Any, column: Column) -> None:
    text = f"x{column.label}" if isinstance(column.label, int) else str(column.label)
    axis.set_label_text(text, parse_math=False)
    if column.categories is not None:
        shown = np.arange(0, len(column.categories), len(column.categories) // _MAX_TICKS + 1)
        texts = [str(category) for category in column.categories[shown]]
        is_crowded = axis.axis_name == "x" and sum(map(len, texts)) > _UPRIGHT_LETTERS
        axis.set_ticks(shown, texts, rotation=90 * is_crowded, parse_math=False)
    elif not column.is_plain:
        axis.set_major_formatter(lambda x, _: column.format(round(x)).replace(" ", "\n"))
        axis.get_major_locator().set_params(nbins=3)


def show_legend(ax: Any) -> None:
    """The names of all the displays on `ax` are marked by their `gid`."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles))
    if entries:
        legend = ax.legend(entries.values(), entries.keys())
        for text, handle in zip(legend.get_texts(), entries.values()):
            text.set_parse_math(getattr(handle, "get_gid", str)() != "name")


def line_style(name: str | None, style: dict[str, Any]) -> dict[str, Any]:
    return (
        {"label": "estimate", **style} if name is None else {"label": name, "gid": "name", **style}
    )


def data_label(name: str | None, label: str) -> str:
    """Beside a name, the colour says whose the data are."""
    return label if name is None else f"_{label}"
