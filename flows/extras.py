"""The optional packages that some flows need."""

from importlib.util import find_spec

from inkstream.errors import ConfigError


def require_pytorch(what: str) -> None:
    if not find_spec("torch"):
        raise ConfigError(
            f"training {what} needs PyTorch. Install the extra: pip install 'inkstream[neural]', "
            "or in a checkout: pip install -c constraints.txt '.[neural]'"
        )
