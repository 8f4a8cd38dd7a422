"""YAML as people write it."""

from pathlib import Path
from typing import Any

import yaml

from crazyflie_uwb.errors import CfuwbError


def read_yaml(path: Path) -> Any:
    try:
        return yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise CfuwbError(f"{path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise CfuwbError(f"{path}: {' '.join(str(error).split())}") from None
