"""Builds the kernels once for each vector path; the rest of the packaging is in pyproject.toml."""

import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Never -march=native: one installation may serve unlike CPUs. No fused multiply-add, so that all paths round alike.
FLAGS = ["-O3", "-funroll-loops", "-g0", "-ffp-contract=off", "-fno-trapping-math"]
PATHS = {"portable": []}
if sysconfig.get_platform().endswith("x86_64"):
    PATHS["avx2"] = ["-mavx2"]
    PATHS["avx512"] = ["-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl", "-mprefer-vector-width=512"]

PARTS = [str(part) for part in Path("kernels").rglob("*") if part.suffix in (".h", ".pxi")]

extensions = [
    Extension(
        f"tatami_cli.native.{name}",
        [f"kernels/{name}.pyx"],
        include_dirs=["kernels"],
        depends=PARTS,
        extra_compile_args=FLAGS + flags,
    )
    for name, flags in (PATHS | {"frontiers": []}).items()
]
directives = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
}
setup(
    ext_modules=cythonize(extensions, build_dir="build", compiler_directives=directives),
    options={"build_ext": {"parallel": min(len(extensions), os.cpu_count() or 1)}},
)
