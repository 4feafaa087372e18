"""napari's canvas, as seen from a widget that is docked in its window."""

from qtpy.QtWidgets import QMainWindow, QOpenGLWidget, QWidget


def canvas_area(docked: QWidget | None) -> QWidget | None:
    """The canvas with its sliders."""
    while docked is not None and not isinstance(docked, QMainWindow):
        docked = docked.parentWidget()
    return docked and docked.centralWidget()


def before_removing_layers(docked: QWidget | None) -> None:
    """napari flushes OpenGL commands when a layer goes, into whichever context is current.

    If that is not the canvas's, and some are still waiting, Mesa crashes at the next draw.
    """
    if (area := canvas_area(docked)) is not None:
        for canvas in area.findChildren(QOpenGLWidget):
            canvas.makeCurrent()
