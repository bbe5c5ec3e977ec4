"""The plot of an encode: quality and bytes by frame, and bits by subband."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np

from videocodec.pipeline.packet import FrameRecord
from videocodec.quality.psnr import psnr
from videocodec.report.figures import titled_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PLANE_COLOURS = {"y": "black", "u": "tab:blue", "v": "tab:red"}
# Neighbours in a bar take the two shades in turn.
_TYPE_COLOURS = {
    "I": ("tab:orange", "tab:orange"),
    "P": ("steelblue", "lightsteelblue"),
    "B": ("seagreen", "darkseagreen"),
}
_BAR_SHARE = 0.92  # of its group's width


class EncodePlot:
    def __init__(self, title: str, components: Sequence[str], has_ceiling: bool = True) -> None:
        self._title, self._components, self._has_ceiling = title, components, has_ceiling
        self._psnrs: defaultdict[str, list[float]] = defaultdict(list)
        self._key_frames: list[int] = []
        self._group_edges = [0]
        self._group: list[FrameRecord] = []
        self._sizes: list[float] = []  # in coding order, as are the types
        self._types: list[str] = []
        self._budgets: list[int] = []
        self._subband_bits = np.zeros((3, 8, 8))

    def add(self, record: FrameRecord) -> None:
        for plane in _PLANE_COLOURS.keys() & record.errors.keys():
            self._psnrs[plane].append(psnr(record.errors[plane]))
        if record.type == "I":
            self._key_frames.append(record.frame)
        self._subband_bits += record.subband_bits
        self._group.append(record)
        if record.ends_group:
            group, self._group = sorted(self._group, key=lambda each: each.coding_order), []
            headers = fmean(len(each.data) - each.picture_bytes for each in group)
            self._sizes += (each.picture_bytes + headers for each in group)
            self._types += (each.picture_type for each in group)
            self._group_edges.append(record.frame + 1)
            self._budgets.append(record.budget)

    def figure(self) -> "Figure":
        figure = titled_figure(self._title, 10, 9)
        grid = figure.add_gridspec(3, len(self._components))
        quality = figure.add_subplot(grid[0, :])
        self._draw_quality(quality)
        self._draw_groups(figure.add_subplot(grid[1, :], sharex=quality))
        maps = [figure.add_subplot(grid[2, place]) for place in range(len(self._components))]
        self._draw_subbands(figure, maps)
        return figure

    def _draw_quality(self, axes: "Axes") -> None:
        marker = "." if self._group_edges[-1] <= 60 else None
        for plane, colour in _PLANE_COLOURS.items():
            if values := self._psnrs.get(plane):
                axes.plot(values, color=colour, linewidth=1, marker=marker, label=plane.upper())
        across = axes.get_xaxis_transform()
        axes.vlines(self._key_frames, 0, 1, "grey", "dotted", label="I frame", transform=across)
        if exact := np.flatnonzero(np.isinf(self._psnrs["y"])).tolist():
            axes.plot(exact, [0.97] * len(exact), "g^", transform=across, label="Y exact")
        axes.set(ylabel="PSNR (dB)", xlabel="frame")
        axes.locator_params("x", integer=True)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    def _draw_groups(self, axes: "Axes") -> None:
        """A bar for each group, in which its pictures are stacked in coding order."""
        from matplotlib.collections import PolyCollection
        from matplotlib.patches import Patch

        edges, sizes = np.array(self._group_edges), np.array(self._sizes)
        lengths = np.diff(edges)
        first = edges[:-1].repeat(lengths)
        totals = np.r_[0, sizes.cumsum()]
        tops = totals[1:] - totals[first]
        bottoms, widths = tops - sizes, lengths.repeat(lengths)
        left = first - 0.5 + widths * (1 - _BAR_SHARE) / 2
        right = left + widths * _BAR_SHARE
        corners = np.array([(left, bottoms), (left, tops), (right, tops), (right, bottoms)])
        colours = [_TYPE_COLOURS[type][index % 2] for index, type in enumerate(self._types)]
        boxes = list(corners.transpose(2, 0, 1))
        axes.add_collection(PolyCollection(boxes, facecolors=colours, linewidths=0))
        handles = [
            Patch(color=shades[0], label=f"{type} frames")
            for type, shades in _TYPE_COLOURS.items()
            if type in self._types
        ]
        highest = tops.max()
        if self._has_ceiling:
            line = axes.stairs(
                self._budgets, edges - 0.5, baseline=None, color="tab:red", label="budget"
            )
            handles.append(line)
            highest = max(self._budgets)
        axes.set(ylabel="bytes per group, by frame", xlabel="frame", ylim=(0, 1.1 * highest))
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    def _draw_subbands(self, figure: "Figure", maps: Sequence["Axes"]) -> None:
        from matplotlib.colors import LogNorm

        bits = self._subband_bits / self._group_edges[-1]
        most = max(float(bits.max()), 1.0)
        scale = LogNorm(most / 1e4, most)
        for axes, name, plane in zip(maps, self._components, bits, strict=False):
            image = axes.imshow(plane, norm=scale)
            axes.set_title(f"{name}: {plane.sum():,.0f} bits a frame", fontsize="medium")
            axes.set(xlabel="horizontal frequency", xticks=range(8), yticks=range(8))
        maps[0].set_ylabel("vertical frequency")
        key = maps[-1].inset_axes((1.06, 0, 0.05, 1))
        figure.colorbar(image, cax=key, label="bits a frame (white: none)")
