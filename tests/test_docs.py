"""The examples of the README and the docs, as they stand there."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE, STDOUT

import pytest
from known import ROOT

import tatami_cli
from tatami_cli.inputs.spec import KEYS
from tatami_cli.results.warnings import Code

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


LONG = "# this takes"  # marks an example that only the slow tests run


def examples(page):
    """A block marked `sh`, `console` or `python` runs; one marked `bash` needs a cluster or an installation."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def printed(folder, *command):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(command, cwd=folder, env=environment, stdout=PIPE, stderr=STDOUT, encoding="utf-8")
    assert done.returncode == 0, (command, done.stdout)
    return done.stdout


def follow(folder, language, code):
    runners = {"sh": ["bash", "-eo", "pipefail", "-c"], "bash": ["bash", "-nc"], "python": [sys.executable, "-c"]}
    if language == "toml":
        (folder / code.split()[1]).write_text(code)
    elif language == "console":
        for command, _, shown in (part.partition("\n") for part in re.split(r"^\$ ", code, flags=re.MULTILINE)[1:]):
            output = printed(folder, *runners["sh"], command)
            assert doctest.OutputChecker().check_output(shown, output, doctest.ELLIPSIS), (command, output)
    else:
        printed(folder, *runners[language], code)


@pytest.mark.parametrize("pages", [["README.md"], ["docs/guide.md", "docs/file-format.md"]], ids=str)
def test_the_examples_run_and_print_what_is_shown(tmp_path, pages):
    shutil.copy(ROOT / "docs/figures/plan.png", tmp_path)
    for language, code in (example for page in pages for example in examples(ROOT / page)):
        if LONG not in code:
            follow(tmp_path, language, code)
    runs = list(tmp_path.glob("*.h5"))
    assert runs and all(tatami_cli.reweight(path).finished for path in runs if not path.name.startswith("near-"))


@pytest.mark.slow
def test_the_long_examples_do_too(tmp_path):
    long_ones = [example for example in examples(ROOT / "docs/guide.md") if LONG in example[1]]
    assert long_ones
    for example in long_ones:
        follow(tmp_path, *example)


def test_an_example_that_shows_other_output_fails(tmp_path):
    with pytest.raises(AssertionError, match="13,314"):
        follow(tmp_path, "console", "$ tatami exact 10x10 --max-n 0\n...\nTatami tilings: g(0) = 13,315\n")


def test_the_reference_names_every_key_warning_and_function():
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    names = [*Code, *tatami_cli.__all__, *KEYS["region"], *KEYS["run"], *KEYS["ladder.dimers"]]
    assert [name for name in names if f"`{name}" not in reference] == []


def test_links_lead_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    pattern = r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)'
    links = [(page, *link) for page in PAGES for link in re.findall(pattern, page.read_text("utf-8"))]
    targets = [(page.parent / file if file else page, anchor) for page, file, anchor in links]
    broken = [
        (file, anchor) for file, anchor in targets if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert links and broken == []
