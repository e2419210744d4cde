"""Reads config files."""

import tomllib
from pathlib import Path
from typing import Any

from mimc_core.errors import ConfigError


def read_config(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise ConfigError(str(error), str(path)) from None
