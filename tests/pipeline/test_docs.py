"""The manual's links lead somewhere, and its examples run."""

import os
import re
import shutil
import subprocess

import pytest
from flow_support import run_r

FENCED = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere(repository):
    pages = [repository / "README.md", repository / "benchmarks/README.md"]
    pages += (repository / "docs").rglob("*.md")
    broken, reached = [], set()
    for page in pages:
        for link in re.findall(r"\]\(((?!https?:)[^)\s]+)\)", FENCED.sub("", page.read_text())):
            file, _, anchor = link.partition("#")
            target = (page.parent / file).resolve() if file else page
            reached.add(target)
            if not target.exists() or (anchor and anchor not in anchors_in(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
    assert set(pages[1:]) <= reached


@pytest.mark.slow
def test_the_examples_of_how_do_i(pellucid, repository, demo, demo_study, tmp_path):
    """A block with a name is that file, and one of text is part of what the last one printed."""
    for made in (demo, demo_study):
        shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    path = {"PATH": f"{pellucid.path.parent}{os.pathsep}{os.environ['PATH']}"}
    blocks, printed = FENCED.findall((repository / "docs/guides/how-do-i.md").read_text()), ""
    assert len(blocks) > 10
    for language, name, text in blocks:
        if name:
            (tmp_path / name).write_text(text)
        elif language == "r":
            printed = run_r(text, cwd=tmp_path)
        elif language == "sh":
            options = {"cwd": tmp_path, "env": os.environ | path, "capture_output": True}
            done = subprocess.run(["sh", "-ec", text], text=True, **options)
            assert done.returncode == 0, done.stderr
            assert "Warning" not in done.stderr
            printed = done.stdout
        else:
            assert text.strip() in printed
