"""A warning that knows which setting would mend it."""

from collections.abc import Mapping
from typing import Self


class Caution(str):
    """A sentence. `remedy` holds the options to change, by keyword, and `action` labels a button."""

    action: str
    remedy: Mapping[str, object]

    def __new__(cls, text: str, action: str = "", **remedy: object) -> Self:
        caution = super().__new__(cls, text)
        caution.action, caution.remedy = action, remedy
        return caution
