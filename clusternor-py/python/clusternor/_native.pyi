from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._base import Settings

_Rows = NDArray[Any] | tuple[Any, ...] | str | PathLike[str]
_Floats = NDArray[np.float64]

__version__: str

class Model:
    algorithm: str
    shape: tuple[int, int]
    arguments: dict[str, Any]
    topic_priors: list[float]
    topic_counts: _Floats
    columns: list[str] | None
    centers: _Floats
    inertia: float
    objective: float | None
    iterations: int
    distinct: int
    biases: _Floats | None
    center_rows: list[int] | None
    def __init__(self, json: bytes) -> None: ...
    @staticmethod
    def from_centers(algorithm: str, centers: _Floats) -> Model: ...
    def repeated_to(self, k: int) -> Model: ...
    def to_json(self) -> bytes: ...
    def save(self, path: str | PathLike[str], columns: list[str] | None) -> None: ...
    def cut(self, k: int) -> tuple[Model, list[int]]: ...
    def following(self, centers: NDArray[Any]) -> Model | None: ...
    def predict(self, rows: _Rows, settings: Settings) -> NDArray[np.int32]: ...
    def nearest(self, rows: _Rows, m: int, settings: Settings) -> tuple[_Floats, NDArray[np.int32]]: ...
    def inertia_of(self, rows: _Rows, weights: _Floats | None, settings: Settings) -> float: ...
    def log_likelihood(self, rows: _Rows, settings: Settings) -> list[float]: ...
    def table(self, rows: _Rows, memberships: bool, settings: Settings) -> _Floats: ...

def fit(
    name: str,
    parameters: dict[str, Any],
    rows: _Rows,
    weights: _Floats | None,
    settings: Settings,
    partial: bool = False,
    previous: Model | None = None,
) -> tuple[Model, NDArray[np.int32], list[str]]: ...
