"""Accuracy against time, one panel for each kind of case."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .cases import GROUPS
from .peers import PEERS
from .runner import Result
from .table import is_disturbed

PANELS = {
    "simulated": ("Simulated cleared brains", "Median error, µm (lower is better)"),
    "real": ("Real brains", "Probes hit, %"),
    "mouse": ("Mouse MRI", "Mean Dice"),
    "nirep": ("Human MRI (NIREP)", "Mean Dice"),
}
MARKER_OF_INPUT = {"raw": "o", "corrected": "^"}


def accuracy(result: Result) -> float:
    if "probes" in result:
        return float(100 * result["probes_hit"] / result["probes"])
    return float(result["median_error_um" if "median_error_um" in result else "mean_dice"])


def draw(results: list[Result], path: Path) -> None:
    """Plot wall time, or CPU time if other work disturbed any of the runs."""
    finished = [result for result in results if result["exit_status"] == 0]
    groups = {name: [r for r in finished if r["case"] in GROUPS[name]] for name in PANELS}
    groups = {name: members for name, members in groups.items() if members}
    if not groups:
        raise ValueError("none of these results belongs in the plot")
    disturbed = any(is_disturbed(result) for members in groups.values() for result in members)
    time, time_label = ("cpu_s", "CPU seconds") if disturbed else ("wall_s", "Wall seconds")
    tools = [*PEERS, *sorted({result["tool"] for result in finished} - {*PEERS, "pellucid"})]
    colours = {tool: f"C{number}" for number, tool in enumerate(tools)} | {"pellucid": "black"}
    rows, columns = (len(groups) + 1) // 2, min(len(groups), 2)
    figure = Figure(figsize=(4 * columns + 2, 3 * rows), layout="constrained")
    legend = {}
    for place, (name, members) in enumerate(groups.items(), start=1):
        panel = figure.add_subplot(rows, columns, place)
        for result in members:
            label = result["tool"] + (", corrected" if result["input"] == "corrected" else "")
            legend[label] = panel.scatter(
                result[time],
                accuracy(result),
                color=colours[result["tool"]],
                marker=MARKER_OF_INPUT[result["input"]],
            )
        title, measure = PANELS[name]
        panel.set(title=title, xlabel=time_label, ylabel=measure, xscale="log")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.3)
    figure.legend(legend.values(), legend.keys(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=120)
