"""Work as its watcher sees it."""

import threading
from contextlib import contextmanager

import pytest

from napari_surepsf._progress import Cancelled, watching


def with_records(work, *arguments, **options):
    records = []
    with watching(records.append):
        return work(*arguments, **options), records


@contextmanager
def cancelled_when(condition):
    def watch(record):
        if condition(record):
            raise Cancelled

    with pytest.raises(Cancelled), watching(watch):
        yield


def tasks_end(seconds):
    """Whether the widget's threads, cancelled ones included, end within this time."""
    tasks = [thread for thread in threading.enumerate() if thread.name == "surepsf-task"]
    for thread in tasks:
        thread.join(seconds)
    return not any(thread.is_alive() for thread in tasks)
