"""Runs the examples of the README and the manual, in the order in which they stand."""

import re
import shlex
import subprocess
import sys

import pytest

from tests.helpers import ROOT, prepared

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w.]+\.\w+)\n")
# Commands that install, benchmark or serve.
NOT_RUN = re.compile(r"pip install|-m benchmarks|dask ")
# Commands that leave a shell nothing to expand, quote or redirect.
ONLY_CERUN = re.compile(r"(cerun [\w ./=,:-]+(#.*)?\n)+")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_work_and_links_lead_somewhere(page, write, cli):
    text = page.read_text()
    for language, code in BLOCK.findall(text):
        if named := FILE_NAME.match(code):
            write(named[1], code)
        elif language == "yaml" and code.startswith("problem:"):
            prepared(write("example.yaml", code))
        elif language not in ("sh", "python") or NOT_RUN.search(code):
            continue
        elif page.name != "README.md" and ONLY_CERUN.fullmatch(code):
            # In this process, which saves each its start. The README's go through a shell.
            for line in code.splitlines():
                outcome = cli(*shlex.split(line, comments=True)[1:])
                assert outcome.status == 0, f"{line}\n{outcome.err}"
        else:
            command = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
            run = subprocess.run([*command, code], capture_output=True, text=True)
            assert run.returncode == 0, f"{code}\n{run.stderr}"
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
