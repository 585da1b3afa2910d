"""Data as the page's plot.js unpacks it."""

import base64
import gzip
from typing import Any

import numpy as np

from smpscopf.arrays import Floats
from smpscopf.report.charts.source import Source


def zipped(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def packed(source: Source, arrays: dict[str, Floats]) -> dict[str, Any]:
    """Arrays by period and element, as gzipped 32-bit floats that count their last decimal.

    Whole numbers have few distinct bytes. Each element's periods follow one another, and the four
    bytes of all values are stored apart, so that like stands by like.
    """
    counts = [
        np.rint(v.T.ravel() * 10.0 ** source.decimals(name)) + 0.0 for name, v in arrays.items()
    ]
    planes = np.concatenate(counts).astype("<f4").view("u1").reshape(-1, 4).T
    return {
        "arrays": [[name, v.shape[1], source.decimals(name)] for name, v in arrays.items()],
        "gzip": zipped(planes.tobytes()),
    }
