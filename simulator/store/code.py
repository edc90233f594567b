"""Which code makes a result. A version number is not enough, as it stays the same between releases."""

import importlib.metadata
import platform
from functools import cache
from pathlib import Path

from simulator.store.files import digest

CODE = "nodalsim code"
_PACKAGES = ("nodalsim", "highspy", "numpy", "pandas", "pyarrow", "scipy")
_ONLY_READ_RESULTS = ("audit", "paper", "reporting")


@cache
def code_hash() -> str:
    root = Path(__file__).parents[1]
    names = sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py"))
    sources = [name for name in names if name.partition("/")[0] not in _ONLY_READ_RESULTS]
    content = b"".join(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n") for name in sources)
    return digest(content)[:12]


@cache
def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {"python": platform.python_version(), **packages, CODE: code_hash()}
