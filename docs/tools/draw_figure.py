"""Draw the README's figure from the results of the tour: ``python draw_figure.py FILE``."""

import json
import sys
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import imsave

from thesis_lab import plots

TOUR = Path(__file__).resolve().parents[2] / "notebooks" / "tour.ipynb"


def run_the_tour() -> dict[str, Any]:
    """Return the tour's variables."""
    cells = json.loads(TOUR.read_text("utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    variables: dict[str, Any] = {}
    with redirect_stdout(StringIO()):
        exec("\n".join(code), variables)
    return variables


def panel(source: str, plot: plots.Plot) -> np.ndarray:
    """Return the pixels of a figure, under the name of the file that it comes from."""
    figure = plot.figure
    figure.set(size_inches=(6.4, 4.2), dpi=120)
    figure.text(0.02, 0.97, source, va="top", fontsize=13, color=plots.COLOURS[0])
    answer = figure.get_suptitle().replace("\n", " ")
    figure.suptitle(answer, y=0.895, fontweight="bold", fontsize=11)
    figure.get_layout_engine().set(rect=(0.02, 0.02, 0.96, 0.81))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def draw(tour: dict[str, Any], path: Path) -> None:
    """Draw four of the tour's decisions."""
    top = [
        panel("Lifetimes: fans.csv", plots.cost_rate(tour["age"], unit="hours")),
        panel("Inspections: pumps.csv", plots.policy_costs(tour["plan"], unit="years")),
    ]
    bottom = [
        panel("Sensor readings: compressors.csv", plots.replay(tour["replay"], unit="hours")),
        panel("A machine: pumping_station.toml", plots.next_action(tour["options"], top=6)),
    ]
    imsave(path, np.vstack([np.hstack(top), np.hstack(bottom)]))


if __name__ == "__main__":
    draw(run_the_tour(), Path(sys.argv[1]))
