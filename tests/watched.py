"""Work as its watcher sees it."""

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
