"""Builds the kernels once for each vector path; the rest of the packaging is in pyproject.toml."""

import os
import re
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Never -march=native: one installation may serve unlike CPUs. No fused multiply-add, so that all paths round alike.
FLAGS = ["-O3", "-funroll-loops", "-g0", "-ffp-contract=off", "-fno-trapping-math"]
PATHS = {"portable": []}
if sysconfig.get_platform().endswith("x86_64"):
    # The compiler, or a wrapper around it, may have a newer CPU as its default. Tuned for none, it uses whole vectors.
    FLAGS += ["-march=x86-64", "-mtune=generic"]
    PATHS["avx2"] = ["-mavx2"]
    PATHS["avx512"] = ["-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"]

# The flags of CFLAGS, or of Python's own build, that would tie a kernel to one CPU or change how it rounds.
UNWANTED = re.compile(r"-m(arch=|cpu=|s?sse[34]|avx|fma|f16c|bmi|popcnt|lzcnt|abm|movbe)|-xHost|-Ofast|-ffast-math")


class BuildForEveryCpu(build_ext):
    def build_extensions(self) -> None:
        for step in ("compiler_so", "linker_so"):
            self.compiler.set_executable(
                step, [word for word in getattr(self.compiler, step) if not UNWANTED.match(word)]
            )
        super().build_extensions()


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
    "freethreading_compatible": True,  # The kernels share no state, and already run without the GIL.
}
setup(
    ext_modules=cythonize(extensions, build_dir="build", compiler_directives=directives),
    cmdclass={"build_ext": BuildForEveryCpu},
    options={"build_ext": {"parallel": min(len(extensions), os.cpu_count() or 1)}},
)
