"""This package loads the compiled kernels, which it exports as `kernels`.

They are built once for each set of vector instructions, and each build is called a *path*. The fastest path that this
CPU can run is loaded, unless the environment variable TATAMI_SIMD names another.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from tatami_cli.support.errors import InputError, TatamiError

if not find_spec(f"{__name__}.portable"):
    raise TatamiError(
        f"the kernels in {Path(__file__).parent} are not built for this Python; if you have installed tatami, start "
        "Python outside the source folder, or else build them there with pip install --editable ."
    )

from tatami_cli.native import portable

# A build for several kinds of CPU at once, as on macOS, has the portable path alone.
PATHS = [path for path in portable.runnable_paths() if find_spec(f"{__name__}.{path}")]
PATH = os.environ.get("TATAMI_SIMD", "").strip().lower() or PATHS[-1]
if PATH not in PATHS:
    raise InputError(
        f"TATAMI_SIMD is {PATH!r}, but this installation runs only {', '.join(PATHS)}; pick one, or unset it"
    )

if TYPE_CHECKING:
    kernels = portable
else:
    kernels = import_module(f"{__name__}.{PATH}")
