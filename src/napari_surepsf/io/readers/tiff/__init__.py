"""TIFF as instruments and Fiji save it: plain, ImageJ, OME, Micro-Manager, MetaMorph and LSM."""

from ._file import read

SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk", ".ome")
