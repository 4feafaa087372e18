"""The runner delivers only its newest task, and only on the GUI thread."""

import threading

from qtpy.QtCore import QObject

from napari_surepsf._progress import report
from napari_surepsf.gui._worker import Runner
from watched import tasks_end


def test_an_abandoned_task_is_closed_and_its_late_result_dropped(qtbot):
    owner = QObject()
    runner, seen = Runner(owner), []
    begun, release, closed = threading.Event(), threading.Event(), threading.Event()

    def stale():
        try:
            begun.set()
            release.wait(30)
            report("stale step")
            return "stale result"
        finally:
            closed.set()

    def fresh():
        report("step")
        return threading.current_thread()

    runner.stepped.connect(seen.append)
    runner.start(stale, seen.append)
    qtbot.waitUntil(begun.is_set)
    runner.start(fresh, lambda worker: seen.append((worker.name, threading.current_thread().name)))
    release.set()
    qtbot.waitUntil(lambda: closed.is_set() and not runner.busy)
    assert tasks_end(30)
    qtbot.wait(10)

    step, (worker, receiver) = seen
    assert step == "step"
    assert worker != receiver == threading.main_thread().name
