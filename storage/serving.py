"""A model as MLflow serves it. MLflow stores this file in place of a pickle, so it uses only the public API."""

import base64
import json
from typing import Any

import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel

import inkstream


class InkstreamModel(PythonModel):
    """Takes a column `image` of file contents, or `strokes` of JSON. Gives the fields of ``inkstream read --json``."""

    def load_context(self, context: Any) -> None:
        self.reader = inkstream.load(context.artifacts["model"])

    def predict(self, context: Any, model_input: pd.DataFrame, params: Any = None) -> pd.DataFrame:
        column = "image" if "image" in model_input else "strokes"
        rows = [self._read(value, column) for value in model_input[column]]
        return pd.DataFrame(rows, columns=["text", "confidence", "candidates", "error"], dtype=object)

    def _read(self, value: Any, column: str) -> dict[str, Any]:
        try:
            sample = (
                json.loads(value)
                if column == "strokes"
                else base64.b64decode(value)
                if isinstance(value, str)
                else bytes(value)
            )
            if isinstance(sample, str):
                raise ValueError("expected a list of strokes")  # text would be taken for a path on the server
            return self.reader.read(sample).to_json()
        except (inkstream.SampleError, ValueError, RecursionError) as error:
            return {"text": None, "confidence": None, "candidates": [], "error": str(error)}


set_model(InkstreamModel())
