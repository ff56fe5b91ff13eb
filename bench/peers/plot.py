"""Draws the vector benchmark's curves. Usage: plot.py OUT.svg CURVES.json..."""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.ticker import NullFormatter, StrMethodFormatter


def main(out: Path, sources: list[Path]) -> None:
    plt.rcParams.update({"svg.hashsalt": "pilesearch", "svg.fonttype": "none"})
    size = (5 * len(sources), 3.8)
    figure, panels = plt.subplots(1, len(sources), figsize=size, squeeze=False, layout="tight")
    colours: dict[str, str] = {}
    for panel, source in zip(panels[0], sources, strict=True):
        for curve in json.loads(source.read_text()):
            name = curve["name"]
            is_ours = name.startswith("pilesearch")
            panel.plot(
                [point["recall"] for point in curve["points"]],
                [point["rate"] for point in curve["points"]],
                "o-" if is_ours else ".--",
                label=name,
                color=colours.setdefault(name, f"C{len(colours)}"),
                linewidth=2.2 if is_ours else 1.1,
                markersize=4,
            )
        panel.set(title=source.parent.name, xlabel="recall@10", xlim=(0.88, 1), yscale="log")
        panel.set_ylabel("queries a second, one thread")
        panel.set_yticks([250, 500, 1_000, 2_000, 4_000, 8_000, 16_000, 32_000])
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        panel.yaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.3)
        panel.legend(fontsize=7, loc="lower left", ncols=2)
    figure.savefig(out, metadata={"Date": None, "Creator": None} if out.suffix == ".svg" else None)


if __name__ == "__main__":
    main(Path(sys.argv[1]), [Path(source) for source in sys.argv[2:]])
