"""The truth, the data, and what each run made of them, as tiles of one size."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from benchmark_utils.arrays import Array
from benchmark_utils.reports.figure import PlotData, with_endings
from benchmark_utils.reports.reading import Experiment, Run
from benchmark_utils.reports.style import GUIDES, labels, style

_DARK, _PALE = (guide.colour for guide in GUIDES)


class _Drawing:
    """Signals on common axes, which are drawn once."""

    def __init__(self, signals: list[Array]) -> None:
        self.canvas = FigureCanvasAgg(Figure((3.6, 3.6), dpi=120))
        self.axes = self.canvas.figure.add_axes((0.16, 0.09, 0.8, 0.88))
        for signal in signals:
            self.axes.update_datalim(np.c_[np.arange(signal.size), signal])
        self.axes.autoscale_view()
        self.axes.set_autoscale_on(False)
        self.canvas.draw()
        self._empty = self.canvas.copy_from_bbox(self.canvas.figure.bbox)

    def of(self, *curves: tuple[Array, str]) -> Array:
        self.canvas.restore_region(self._empty)
        for signal, shade in curves:
            self.axes.draw_artist(self.axes.plot(signal, color=shade)[0])
        return np.asarray(self.canvas.buffer_rgba())[..., :3] / np.float32(255)


def _caption(label: str, run: Run) -> str:
    label = with_endings(label, [run])
    if run.blew_up or not run.has("recovery_error"):
        return label
    return f"{label}: recovery error {run.curve['recovery_error'].iloc[-1]:.3g}"


def tiles(experiment: Experiment) -> list[PlotData]:
    """A run without a last iterate gets a blank tile, whose caption says why."""
    truth, observed = experiment.truth, experiment.observed
    assert truth is not None
    shown = [("truth", truth, _DARK), ("data", observed, _DARK)]
    shown = shown[: 1 if observed is None else 2]
    for run, label in zip(experiment.runs, labels(experiment.runs), strict=True):
        x = None if run.blew_up or run.x is None else run.x.reshape(truth.shape)
        note = "" if run.blew_up or run.x is not None else " (too large to keep)"
        shown.append((_caption(label, run) + note, x, style(run.method).colour))

    # The truth sets the scale: one run that is far off must not flatten the others.
    low, high = min(truth.min(), 0), truth.max()
    low, high = (0, 1) if truth.ndim == 2 and 0 <= low <= high <= 1 else (low, high)
    span = (high - low) or abs(low)
    if truth.ndim == 1:
        common = _Drawing([truth - span / 4, truth + span / 2])
    found = []
    for label, x, shade in shown:
        if x is None:
            image = np.ones((2, 2))
        elif x.ndim == 2:
            image = np.clip((x - low) / span, 0, 1)
        elif x is observed:
            image = _Drawing([x]).of((x, shade))
        else:
            image = common.of((truth, _PALE), (x, shade))
        found.append({"image": image, "label": label})
    return found
