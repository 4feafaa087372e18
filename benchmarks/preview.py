"""How long the By hand tab takes to answer a slider, for a 512 × 512 image that is wholly on screen.

    python benchmarks/preview.py        # under xvfb-run where there is no display

The aim is under 100 ms from the slider to the layer's new pixels. Drawing those is not counted.
"""

import time

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer

from napari_surepsf.gui._launch import PLUGIN, dock
from napari_surepsf.gui.views._preview import make_preview
from napari_surepsf.psf._inspection import with_params

MOVES = 30


def finish(runner):
    loop = QEventLoop()

    def on_busy(busy):
        if not busy:
            loop.quit()  # takes effect once the result is delivered

    runner.busy_changed.connect(on_busy)
    while runner.busy:
        loop.exec()
    runner.busy_changed.disconnect(on_busy)


def pause(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def report(name, seconds):
    median, slow = 1000 * np.percentile(seconds, [50, 90])
    print(f"{name:<24} median {median:4.0f} ms, 90th percentile {slow:4.0f} ms")


def main():
    viewer = napari.Viewer()
    widget = dock(viewer)
    viewer.open_sample(PLUGIN, "cells")
    widget.settings.restore.method.value = "wiener"
    widget.run()
    finish(widget.runner)
    widget.tabs.setCurrentWidget(widget.hand)
    viewer.fit_to_view()
    handle = widget.hand.sliders["sigma_x"].handle
    handle.setValue(100)
    finish(widget.hand.runner)
    layer, shown, latencies = viewer.layers["cells preview"], [], []
    assert layer.data.shape == (512, 512)
    layer.events.data.connect(lambda _: shown.append(time.perf_counter()))
    for move in range(MOVES):
        pause(300)
        start = time.perf_counter()
        handle.setValue(150 + 3 * move)
        finish(widget.hand.runner)
        latencies.append(shown[-1] - start)

    stack, fit, computing = widget.state.run.order.stack, widget.state.subject.fit, []
    for sigma in np.linspace(2, 3.4, MOVES):
        start = time.perf_counter()
        (make_preview(stack, "YX", {}, with_params(fit, {"sigma_x": sigma}), 1.0))
        computing.append(time.perf_counter() - start)
    viewer.close()
    report("SURE and deconvolution", computing)
    report("slider to layer", latencies)


if __name__ == "__main__":
    main()
