"""The curves that go with the tables."""

from pathlib import Path

from matplotlib.figure import Figure

from tools.benchmark.sections import GOAL, MODULATIONS, OTHER_MODEMS, PEAK_SNRS_DB, Findings


def draw_throughput(findings: Findings, path: Path) -> None:
    figure = Figure((10, 3.4), layout="constrained")
    panels = figure.subplots(1, len(findings.throughput), sharey=True)
    for axes, (channel, curve) in zip(panels, findings.throughput.items(), strict=True):
        axes.plot(*zip(*curve.items(), strict=True), "ko-", linewidth=2.5, label="clover")
        for name, rows in OTHER_MODEMS.items():
            axes.plot(PEAK_SNRS_DB, [rate or None for rate in rows[channel]], ".--", label=name)
        axes.set(title=channel, xlabel="peak SNR, dB", yscale="log")
        axes.grid(alpha=0.3)
    ticks = [5, 10, 20, 50, 100, 200, 500]
    panels[0].set_yticks(ticks, map(str, ticks))
    panels[0].set_ylabel("bytes a second")
    panels[0].legend(loc="lower right")
    figure.savefig(path, dpi=90)


def draw_sensitivity(findings: Findings, path: Path) -> None:
    figure = Figure((10, 3.4), layout="constrained")
    channels = list(dict.fromkeys(channel for channel, _, _ in findings.delivery))
    panels = dict(zip(channels, figure.subplots(1, len(channels), sharey=True), strict=True))
    for (channel, modulation, receiver), curve in findings.delivery.items():
        snrs_db, shares = zip(*sorted(curve.items()), strict=True)
        style, label = (".-", modulation) if receiver == "clover" else (":", None)
        colour = f"C{MODULATIONS.index(modulation)}"
        panels[channel].plot(snrs_db, shares, style, color=colour, label=label)
    for channel, axes in panels.items():
        axes.axhline(GOAL, color="grey", linewidth=0.7)
        axes.set(title=f"{channel} (dotted: plain detection)", xlabel="SNR, dB", ylim=(0.4, 1.02))
        axes.grid(alpha=0.3)
    panels[channels[0]].set_ylabel("share of robust blocks delivered")
    figure.legend(*panels[channels[0]].get_legend_handles_labels(), loc="outside right")
    figure.savefig(path, dpi=90)
