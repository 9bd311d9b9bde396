"""The figures that commands draw."""

from typing import Any

_COLOURS = {"cg": "0.35", "rbcg": "#0072B2", "cbcg-c": "#D55E00", "cbcg-p": "#009E73", "gap": "C4"}
_DASHES = {"cbcg-c": "--", "cbcg-p": ":"}


def gap(history: dict[str, Any], tol: float, title: str) -> Any:
    """Draw the certified gap against passes, and below it any held-out score."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    has_score = "score" in history
    figure = Figure(figsize=(6.4, 6 if has_score else 4), layout="constrained")
    panels = figure.subplots(1 + has_score, sharex=True, squeeze=False)[:, 0]
    axes = panels[0]
    axes.plot(history["pass"], history["gap"], marker="o", markersize=3, label="certified gap")
    if tol > 0:
        axes.axhline(tol, color="0.4", linestyle="--", linewidth=1, label=f"tolerance {tol:g}")
    if history["gap"].any():
        axes.set_yscale("log")
    axes.set(ylabel="duality gap", title=title, xlim=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.3)
    axes.legend()
    if has_score:
        panels[1].plot(history["pass"], 100 * history["score"], "C2", marker="o", markersize=3)
        panels[1].set(ylabel="held-out accuracy (%)")
        panels[1].grid(alpha=0.3)
    panels[-1].set(xlabel="passes")
    return figure


def ribbons(summaries: dict[tuple[str, str], Any], panel_name: str, measure: str) -> Any:
    """Draw each method's median and ribbons against passes, with the panels side by side."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    panels = list(dict.fromkeys(panel for panel, _ in summaries))
    figure = Figure(figsize=(1 + 3.2 * len(panels), 3.9), layout="constrained")
    (row,) = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for (panel, order), summary in summaries.items():
        axes = row[panels.index(panel)]
        colour = _COLOURS[order]
        passes = range(len(summary.median))
        opacity = 0.4 / len(summary.ribbons)
        for low, high in summary.ribbons.values():
            axes.fill_between(passes, low, high, color=colour, alpha=opacity, linewidth=0)
        dashes = _DASHES.get(order, "-")
        axes.plot(passes, summary.median, dashes, color=colour, label=order.upper(), zorder=3)
        axes.set(title=f"{panel_name}: {panel}", xlabel="passes", xlim=(0, passes[-1]))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid(alpha=0.3)
    row[0].set(yscale="log", ylabel=measure)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure
