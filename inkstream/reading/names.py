"""The names by which a model may be given in place of its folder."""

BASE = "base"
FAST = "base:fast"
PUBLISHED = "base:published"
COME_WITH_IT = (BASE, FAST, PUBLISHED)
REGISTRY = "models:/"  # before a name in MLflow's registry
HUB = "hf:"  # before OWNER/NAME on the Hugging Face Hub


def is_name(model: str) -> bool:
    return model in COME_WITH_IT or model.startswith((REGISTRY, HUB))
