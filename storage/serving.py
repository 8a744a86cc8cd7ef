"""A model as MLflow serves it. MLflow stores this file in place of a pickle, so it uses only the public API."""

import base64
import json
import sys
from typing import Any

import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel


class InkstreamModel(PythonModel):
    """Takes a column `image` of file contents, or `strokes` of JSON. Gives the fields of ``inkstream read --json``."""

    def load_context(self, context: Any) -> None:
        sys.path.append(context.artifacts["library"])  # the run's own copy, for where inkstream is not installed
        import inkstream

        self.reader = inkstream.load(context.artifacts["model"])
        self.errors = (inkstream.SampleError, ValueError, RecursionError)

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        column = "image" if "image" in model_input else "strokes"
        rows = [self._read(value, column) for value in model_input[column]]
        return pd.DataFrame(rows, columns=["text", "confidence", "candidates", "error", "words"], dtype=object)

    def _read(self, value: Any, column: str) -> dict[str, Any]:
        try:
            return self.reader.read(_sample_in(value, column)).to_json()
        except self.errors as error:
            return {"text": None, "confidence": None, "candidates": [], "error": str(error), "words": []}


def _sample_in(value: Any, column: str) -> Any:
    if column == "image":
        return base64.b64decode(value) if isinstance(value, str) else bytes(value)
    strokes = json.loads(value)
    if isinstance(strokes, str):
        raise ValueError("expected a list of strokes")  # text would be taken for a path on the server
    return strokes


set_model(InkstreamModel())
