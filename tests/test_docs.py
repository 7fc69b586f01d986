"""The Python snippets of the README and the manual run, and their links lead somewhere."""

import re
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# A snippet that uses a missing package is left out, and the rest of its page still runs.
OPTIONAL = {"torch": r"\btorch\b", "jax": r"\b(jax|jnp)\b", "pandas": r"\b(pandas|pd)\b"}


def snippets(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda p: p.name)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, missing = {}, [package for package in OPTIONAL if not find_spec(package)]
    for snippet in snippets(page):
        if not any(re.search(OPTIONAL[package], snippet) for package in missing):
            exec(snippet, names)
    if not names:
        pytest.importorskip(missing[0])
    assert "iio_ot" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
