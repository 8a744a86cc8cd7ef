"""The names by which a model may be given in place of its folder."""

BASE = "base"
PUBLISHED = "base:published"
REGISTRY = "models:/"  # before a name in MLflow's registry
HUB = "hf:"  # before OWNER/NAME on the Hugging Face Hub


def is_name(model: str) -> bool:
    return model in (BASE, PUBLISHED) or model.startswith((REGISTRY, HUB))
