"""A model as MLflow serves it. MLflow stores this file in place of a pickle, so it uses only the public API."""

import base64
import json
import sys
from typing import Any

import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel

FIELDS = ["input", "text", "confidence", "candidates", "error", "words"]


class InkstreamModel(PythonModel):
    """Takes a column `image` of file contents, or `strokes` of JSON. Gives the fields of ``inkstream read --json``.

    With the parameter `page`, it gives a row for each line, and in `row` the place of its image among those asked for.
    """

    def load_context(self, context: Any) -> None:
        sys.path.append(context.artifacts["library"])  # the run's own copy, for where inkstream is not installed
        import inkstream

        self.reader = inkstream.load(context.artifacts["model"])
        self.errors = (inkstream.SampleError, ValueError, RecursionError)

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        if params and params.get("page"):
            rows = [
                {"row": row, **line}
                for row, value in enumerate(model_input["image"])
                for line in self._read_page(value)
            ]
            return pd.DataFrame(
                rows, columns=[*FIELDS, "row", "page", "block", "box", "baseline", "outline"], dtype=object
            )
        column = "image" if "image" in model_input else "strokes"
        return pd.DataFrame([self._read(value, column) for value in model_input[column]], columns=FIELDS, dtype=object)

    def _read_page(self, value: Any) -> list[dict[str, Any]]:
        try:
            return [line.to_json() for line in self.reader.read_page(_sample_in(value, "image"))]
        except self.errors as error:
            return [_failure(error) | {"page": None, "block": None, "box": None, "baseline": [], "outline": []}]

    def _read(self, value: Any, column: str) -> dict[str, Any]:
        try:
            return self.reader.read(_sample_in(value, column)).to_json()
        except self.errors as error:
            return _failure(error)


def _failure(error: Exception) -> dict[str, Any]:
    return {"input": None, "text": None, "confidence": None, "candidates": [], "error": str(error), "words": []}


def _sample_in(value: Any, column: str) -> Any:
    if column == "image":
        return base64.b64decode(value) if isinstance(value, str) else bytes(value)
    strokes = json.loads(value)
    if isinstance(strokes, str):
        raise ValueError("expected a list of strokes")  # text would be taken for a path on the server
    return strokes


set_model(InkstreamModel())
