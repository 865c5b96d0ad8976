"""Where the installer put the binary."""

import functools
import os
from importlib import metadata
from pathlib import Path

from ._errors import VennError


@functools.cache
def binary() -> Path:
    """Return the path of the `venn` that was installed with this package. The PATH plays no part."""
    name = "venn.exe" if os.name == "nt" else "venn"
    try:
        recorded = [Path(file.locate()) for file in metadata.files("vennstream") or [] if file.name == name]
    except metadata.PackageNotFoundError:
        recorded = []
    # `pip install --target` moves scripts after it has recorded them.
    for path in [Path(__file__).parent.parent / "bin" / name, *recorded]:
        if path.is_file():
            return path.resolve()
    raise VennError(f"this installation of vennstream lacks its binary, {name}; install the package again with pip")
