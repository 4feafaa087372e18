"""How long a piece of work will still take, from its pace so far."""

import time

# Less than this says more about getting started than about the pace.
_LEAST_SECONDS, _LEAST_FRACTION = 1.0, 0.01


class TimeLeft:
    """Takes the fraction that is done as it grows. When it falls, a new piece of work has begun."""

    def __init__(self) -> None:
        self._start, self._first, self._last = 0.0, 0.0, float("inf")

    def update(self, fraction: float) -> float | None:
        """The seconds left, or None while it is too early to say."""
        now = time.monotonic()
        if fraction < self._last:
            self._start, self._first = now, fraction
        self._last = fraction
        elapsed, done = now - self._start, fraction - self._first
        if elapsed < _LEAST_SECONDS or done < _LEAST_FRACTION:
            return None
        return elapsed * max(0.0, 1 - fraction) / done


def readable_time(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60} min"
