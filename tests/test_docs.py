"""The examples of the README and the docs, as they stand there."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from known import ROOT

import tatami_cli
from tatami_cli.reading.spec import KEYS

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def examples(page):
    """A block marked `sh` or `python` runs; one marked `bash` needs a cluster or an installation."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "pages",
    [
        ["README.md"],
        pytest.param(["docs/guide.md", "docs/file-format.md"], marks=pytest.mark.slow),
        pytest.param(["tests/data/examples-1.0.md"], marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_examples_run(tmp_path, pages):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    runners = {"sh": ["bash", "-ec"], "bash": ["bash", "-nc"], "python": [sys.executable, "-c"]}
    for language, code in (example for page in pages for example in examples(ROOT / page)):
        if language == "toml":
            (tmp_path / code.split()[1]).write_text(code)
        elif language in runners:
            done = subprocess.run([*runners[language], code], cwd=tmp_path, env=environment, capture_output=True)
            assert done.returncode == 0, (code, done.stderr.decode())
    runs = list(tmp_path.glob("*.h5"))
    assert runs and all(tatami_cli.reweight(path).finished for path in runs if not path.name.startswith("near-"))


def test_the_reference_names_every_key_warning_and_function():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tatami_cli/**/*.py"))
    codes = re.findall(r'(?:ResultWarning|CuredByTime|Contradiction)\(\s*"(\w+)"', source)
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    names = [*codes, *tatami_cli.__all__, *KEYS["region"], *KEYS["run"], *KEYS["ladder.dimers"]]
    assert len(codes) > 10 and [name for name in names if f"`{name}" not in reference] == []


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []
