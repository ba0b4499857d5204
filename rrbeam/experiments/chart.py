"""A figure's data, and its three files: picture, table and record."""

import csv
import io
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._files import replace_file
from ..analysis.figure import new_figure, save_figure

SUFFIXES = (".png", ".csv", ".json")
NAMES = {
    "full-rank-sg": "full-rank SG",
    "full-rank-rls": "full-rank RLS",
    "jio-sg": "JIO-SG",
    "jio-rls": "JIO-RLS",
    "mswf-sg": "MSWF-SG",
    "mswf-rls": "MSWF-RLS",
    "avf": "AVF",
}
OURS = "Robust (ours)"

# Curves that coincide, as JIO-RLS and full-rank RLS do, differ in width or dashes so that both show.
_STYLES: dict[str, dict[str, Any]] = {
    "optimum": {"color": "k", "linestyle": "--", "linewidth": 1, "zorder": 5},
    "delay-and-sum": {"color": "0.45", "linestyle": ":"},
    OURS: {"color": "tab:green", "linewidth": 2.5},
    "full-rank SG": {"color": "tab:olive"},
    "full-rank RLS": {"color": "lightskyblue", "linewidth": 4},
    "JIO-SG": {"color": "tab:red"},
    "JIO-RLS": {"color": "tab:blue"},
    "MSWF-SG": {"color": "tab:brown"},
    "MSWF-RLS": {"color": "tab:orange"},
    "AVF": {"color": "tab:purple", "linestyle": "-."},
}
_VARIANTS: dict[str, dict[str, Any]] = {
    "D=3": {"color": "tab:orange", "linewidth": 5, "alpha": 0.5},
    "D=8": {"color": "tab:purple", "linestyle": "--", "zorder": 4},
    "simulated": {"linewidth": 4, "alpha": 0.4},
    "predicted": {"linestyle": "--"},
}


@dataclass
class Panel:
    y_label: str
    #: For each legend entry, the column that it draws. Left empty, all columns are drawn.
    columns: dict[str, str] = field(default_factory=dict)
    title: str = ""
    log: bool = False


@dataclass
class Chart:
    title: str
    x_label: str
    x: ArrayLike
    columns: dict[str, Any]
    panels: list[Panel]
    record: dict[str, Any]

    def write(self, stem: Path) -> list[Path]:
        picture, table, record = paths = [stem.with_suffix(suffix) for suffix in SUFFIXES]
        rows = zip(self.x, *self.columns.values(), strict=True)  # type: ignore[arg-type]
        text = io.StringIO(newline="")
        csv.writer(text).writerows(
            [[self.x_label, *self.columns], *([f"{v:.7g}" for v in row] for row in rows)]
        )
        replace_file(table, text.getvalue())
        replace_file(record, json.dumps({"version": 1, "title": self.title, **self.record}, indent=1) + "\n")
        save_figure(self._draw(), picture)
        return paths

    def _draw(self) -> Any:
        figure = new_figure(5 + 3.2 * len(self.panels), 4.6)
        figure.suptitle(self.title)
        all_axes = figure.subplots(1, len(self.panels), sharey=True, squeeze=False)[0]
        one_legend = all(panel.columns.keys() <= self.panels[0].columns.keys() for panel in self.panels)
        for axes, panel in zip(all_axes, self.panels, strict=True):
            for label, column in (panel.columns or {name: name for name in self.columns}).items():
                name, _, variant = label.partition(" ") if label not in _STYLES else (label, "", "")
                style = _STYLES.get(name, {}) | _VARIANTS.get(variant, _VARIANTS.get(name, {}))
                axes.plot(self.x, self.columns[column], label=label, **style)
            axes.set(
                xlabel=self.x_label,
                ylabel=panel.y_label,
                title=panel.title,
                yscale="log" if panel.log else "linear",
            )
            axes.grid(alpha=0.3)
            axes.margins(x=0)
            if not one_legend:
                axes.legend(fontsize="small", ncols=2)
        if one_legend:
            figure.legend(
                *all_axes[0].get_legend_handles_labels(), loc="outside right center", fontsize="small"
            )
        return figure
