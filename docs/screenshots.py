"""Redraws docs/images from the bundled samples, in a window of 1366 × 730.

xvfb-run -s "-screen 0 1366x768x24" python docs/screenshots.py
"""

import io
import os
import tempfile
from pathlib import Path

from PIL import Image

FOLDER = Path(__file__).parent / "images"


def pause(milliseconds):
    from qtpy.QtCore import QEventLoop, QTimer

    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def settle(widget):
    from napari_surepsf.gui._worker import Runner

    pause(300)
    runners = widget.findChildren(Runner)
    while any(runner.busy for runner in runners):
        pause(100)
    pause(500)


def run_on(viewer, widget, sample):
    viewer.layers.clear()
    viewer.open_sample("napari-surepsf", sample)
    widget.run()
    settle(widget)
    viewer.fit_to_view()


def photograph(part, widget):
    """From the screen, so that a window that lies over the part is in the picture."""
    from qtpy.QtCore import QBuffer, QRect

    settle(widget)
    buffer, box = QBuffer(), QRect(part.mapToGlobal(part.rect().topLeft()), part.size())
    part.screen().grabWindow(0).copy(box).save(buffer, "PNG")
    return Image.open(io.BytesIO(bytes(buffer.data()))).convert("RGB")


def save(name, *pictures):
    """Side by side."""
    sheet = Image.new("RGB", (sum(each.width for each in pictures), pictures[0].height))
    for index, picture in enumerate(pictures):
        sheet.paste(picture, (index * picture.width, 0))
    sheet.save(FOLDER / f"{name}.png", optimize=True)


def main():
    import napari

    from napari_surepsf.gui._launch import dock

    viewer = napari.Viewer()
    viewer.window.set_geometry(0, 0, 1366, 730)
    widget = dock(viewer)
    window = widget.window()

    run_on(viewer, widget, "widefield")
    widget.before_after.open_over_canvas()
    save("widget", photograph(window, widget))
    widget.before_after.close()

    widget.plots.open_large()
    save("plots", photograph(widget.plots.dialog, widget))
    widget.plots.dialog.close()

    widget.tabs.setCurrentWidget(widget.inspect)
    views = []
    for view in (widget.psf, widget.spectrum, widget.landscape):
        widget.inspect.setCurrentWidget(view)
        views.append(photograph(widget.tabs, widget))
    save("inspect", *views)

    run_on(viewer, widget, "aberrated")
    widget.tabs.setCurrentWidget(widget.inspect)
    widget.inspect.setCurrentWidget(widget.wavefront)
    widget.before_after.open_over_canvas()
    save("wavefront", photograph(window, widget))
    widget.before_after.close()

    run_on(viewer, widget, "cells")
    widget.settings.restore.strength.value = "0.05"
    widget.run()
    settle(widget)
    viewer.scene.camera.zoom *= 3
    widget.before_after.open_over_canvas()
    widget.before_after.against.native.setCurrentIndex(1)
    widget.before_after.arrangement.value = "split"
    save("runs", photograph(window, widget))
    widget.before_after.close()
    widget.settings.restore.strength.value = ""

    widget.settings.map.value = True
    run_on(viewer, widget, "tilt")
    save("map", photograph(window, widget))
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        # Read when napari is imported. The user's own settings are neither used nor changed.
        os.environ["NAPARI_CONFIG"] = str(Path(folder) / "settings.yaml")
        main()
