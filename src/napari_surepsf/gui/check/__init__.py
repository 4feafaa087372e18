"""The dock widget "Check the microscope"."""

from ._widget import CheckWidget
