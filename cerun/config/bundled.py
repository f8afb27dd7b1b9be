"""The configs that come with cerun."""

import os
from pathlib import Path

from cerun.common.wording import nearest
from cerun.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries configs/ and instances/ inside the package; a checkout has them beside it.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent
CONFIGS = DATA / "configs"


def bundled_names() -> list[str]:
    """Paths below the configs' folder, without `.yaml`, the shallowest first."""
    names = (path.relative_to(CONFIGS).with_suffix("") for path in CONFIGS.rglob("*.yaml"))
    return [name.as_posix() for name in sorted(names, key=lambda name: (len(name.parts), name))]


def bundled_config(name: str) -> Path:
    """The file for one of `bundled_names`. Any other name is refused, with the nearest one."""
    names = bundled_names()
    bare = name.removeprefix("configs/").removesuffix(".yaml")
    if name not in names:
        match = nearest(bare, names)
        advice = f"Did you mean '{match}'?" if match else "`cerun list` shows the bundled ones."
        raise InputError(f"There is no config '{name}'. {advice}")
    return CONFIGS / f"{name}.yaml"


def find_config(name: str) -> Path:
    """The file of that name or, where there is none, the bundled config."""
    if not os.path.exists(name) or (os.path.isdir(name) and name in bundled_names()):
        return bundled_config(name)
    return Path(os.path.abspath(name))
