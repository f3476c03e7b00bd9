import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile

import pytest
from known import ROOT

from tatami_cli.native import PATHS

PRODUCTS = shutil.ignore_patterns(".*", "build", "dist", "*.so", "*.egg-info", "*.h5", "paper-results", "__pycache__")
STAND_IN_FOR_CYTHON = """
def cythonize(extensions, compiler_directives, **_):
    assert compiler_directives["freethreading_compatible"]
    for extension in extensions:
        extension.sources, extension.define_macros = ["kernel.c"], [("PATH", extension.name.rpartition(".")[2])]
    return extensions
"""


def test_the_sdist_has_every_kernel_and_the_wheel_every_module(tmp_path):
    """This leaves out `setup.py`, since compiling takes a minute."""
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=PRODUCTS)
    (source / "setup.py").unlink()
    kernels, package = (
        {path.relative_to(source).as_posix() for path in (source / folder).rglob("*.*")}
        for folder in ("kernels", "tatami_cli")
    )
    subprocess.run([sys.executable, "-m", "build", source, "--outdir", tmp_path], check=True, capture_output=True)
    with tarfile.open(*tmp_path.glob("*.tar.gz")) as sdist, zipfile.ZipFile(*tmp_path.glob("*.whl")) as wheel:
        assert kernels and kernels <= {name.partition("/")[2] for name in sdist.getnames()}
        assert package == {name for name in wheel.namelist() if ".dist-info/" not in name}


@pytest.mark.skipif(not sysconfig.get_platform().endswith("x86_64"), reason="only x86-64 has several vector paths")
def test_the_flags_for_the_builders_own_cpu_reach_no_kernel(tmp_path):
    """Cython and the compiler are stood in for. The real compiler then says what each kernel's flags allow."""
    (tmp_path / "Cython").mkdir()
    (tmp_path / "Cython/__init__.py").touch()
    (tmp_path / "Cython/Build.py").write_text(STAND_IN_FOR_CYTHON)
    (tmp_path / "cc").write_text('echo "$@" >> commands')
    (tmp_path / "kernel.c").touch()
    shutil.copy(ROOT / "setup.py", tmp_path)
    flags = {"CC": "sh cc", "LDSHARED": "true", "CFLAGS": "-march=skylake-avx512 -mavx2 -mbmi2 -ffast-math -DKEPT"}
    subprocess.run([sys.executable, "setup.py", "build_ext"], cwd=tmp_path, env=os.environ | flags, check=True)
    allowed = {}
    for command in (tmp_path / "commands").read_text().splitlines():
        words = [word for word in command.split() if word.startswith(("-m", "-f", "-O", "-D"))]
        # A wrapper, such as Spack's, puts its own choice of CPU first.
        macros = subprocess.check_output(
            ["cc", "-march=haswell", *words, "-dM", "-E", "kernel.c"], cwd=tmp_path, text=True
        )
        found = re.findall(r"#define _*(KEPT|SSE3|AVX2|AVX512F|BMI2|FAST_MATH)_* ", macros)
        allowed[re.search(r"-DPATH=(\w+)", command)[1]] = set(found)
        assert "-mprefer-vector-width" not in command  # GCC before 8 refuses it
    avx2 = {"KEPT", "SSE3", "AVX2"}
    assert allowed == {"portable": {"KEPT"}, "frontiers": {"KEPT"}, "avx2": avx2, "avx512": avx2 | {"AVX512F"}}


@pytest.mark.slow
def test_a_wheel_built_from_the_sdist_does_the_main_job_in_a_new_environment(tmp_path):
    def call(*command, check=True):
        environment = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "TATAMI_SIMD")}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done.stdout + done.stderr

    shutil.copytree(ROOT, tmp_path / "source", ignore=PRODUCTS)
    (tmp_path / "cc").write_text(f'exec {os.environ.get("CC", "cc")} "$@" -O0')  # most of the time goes into optimising
    call("env", f"CC=sh {tmp_path}/cc", sys.executable, "-m", "build", "source", "--outdir", "dist")
    with tarfile.open(*tmp_path.glob("dist/*.tar.gz")) as sdist:
        assert [name for name in sdist.getnames() if "/tests" in name] == []  # some alone could not run
    (wheel,) = tmp_path.glob("dist/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name.split("/")[0].partition("-")[0] for name in archive.namelist()} == {"tatami_cli"}
    call(sys.executable, "-m", "venv", "--without-pip", "new")
    call(sys.executable, "-m", "pip", "--python", "new/bin/python", "install", "--no-compile", wheel)

    assert PATHS[-1] in call("new/bin/tatami", "--version")
    call("new/bin/tatami", "run", ROOT / "configs/square.toml", "--set", "run.seed=1")
    assert "Tatami tilings: g(0) = (1.3" in call("new/bin/tatami", "reweight", "square.h5")
    for command in ["status square.h5", "thermo square.h5", "scaling square.h5", "draw square.h5 -o tiling.svg"]:
        call("new/bin/tatami", *command.split())
    assert "197,568,495,618" in call("new/bin/tatami", "exact", "32x32", "--max-n", "0")
    assert "has 22 tatami tilings" in call("new/bin/tatami", "tilings", "3x3", "--all", "-o", "sheet.svg")
    (tmp_path / "plan.pbm").write_text("P1 1 1 1")
    for command in [
        "plot square.h5 -o x.png",
        "thermo square.h5 --plot x.pdf",
        "draw square.h5 -o x.png",
        "exact plan.pbm",
    ]:
        assert 'pip install ".[plot]"' in call("new/bin/tatami", *command.split(), check=False)
    assert 'pip install ".[mpi]"' in call("env", "PMI_SIZE=2", "new/bin/tatami", "run", "x.toml", check=False)
