"""The examples in the docstrings and the manual run."""

import doctest
import re
from operator import attrgetter
from pathlib import Path

import pytest

import gpudenoise as gd

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("name", [*gd.__all__, *(f"compat.{n}" for n in gd.compat.__all__)])
def test_docstring(name):
    public = attrgetter(name)(gd)
    assert "{options}" not in public.__doc__
    for example in doctest.DocTestFinder().find(public, name, module=False, globs={}):
        assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()
    for code in re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        exec(code, names)
