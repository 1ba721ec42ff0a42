"""The examples in README.md and docs/*.md run, against a real service, and print what is shown.

``python`` and ``bash`` blocks run in page order in one folder, which starts with a copy of
``examples/``; later blocks see earlier ones' variables, and ``test_`` functions are called. A
``text`` block after one holds lines of its output. ``json`` blocks must parse. Commands that cannot
run here (installing, serving, benchmarks) go in ``sh`` blocks, and such Python in ``py``.
"""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from support.pages import blocks, run_examples, shows

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def pages_with(*languages):
    pages = [page for page in PAGES if any(block.language in languages for block in blocks(page))]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def url(service, tmp_path, monkeypatch):
    """The service's address, with the folder and environment that a reader would have."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("EOT_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("EOT_URL", service.url)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return service.url


@pages_with("python", "bash")
def test_examples_run(page, url):
    run_examples(page, url)


@pages_with("json")
def test_json_blocks_parse(page):
    for block in blocks(page):
        if block.language == "json":
            json.loads(block.code)


def anchors(page):
    tokens = MarkdownIt().parse(page.read_text(encoding="utf-8"))
    titles = [
        tokens[k + 1].content for k, token in enumerate(tokens) if token.type == "heading_open"
    ]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links_lead_somewhere():
    link = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")
    headings = {page: anchors(page) for page in [*PAGES, ROOT / "CONTRIBUTING.md"]}
    for page in headings:
        for path, anchor in link.findall(page.read_text(encoding="utf-8")):
            target = (page.parent / path).resolve() if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in headings[target], f"{page.name}: {path}#{anchor}"


@pytest.mark.parametrize(
    ("language", "broken"),
    [
        ("python", "assert carried == 2"),
        ("python", "def test_it(): assert carried == 2"),
        ("python", "print(carried)\n```\n```text\n2"),
        ("bash", 'test "$carried" = 2; true'),
        ("bash", "curl -s http://127.0.0.1:8000/v1/tests/absent | cat"),
    ],
)
def test_a_broken_example_is_caught_at_its_line(language, broken, url, tmp_path):
    working = {"python": "assert carried == 1", "bash": 'test "$carried" = 1'}[language]
    page = tmp_path / "page.md"
    page.write_text(
        "".join(f"```{language}\n{code}\n```\n" for code in ("carried=1", working, broken))
    )
    with pytest.raises(AssertionError) as caught:
        run_examples(page, url)
    assert caught.value.__notes__ == ["page.md:7"]


@pytest.mark.parametrize(
    ("excerpt", "shown"),
    [
        ("'a' is off in 13% of 500 rows (p = 0.252)\n\nEnd", True),
        ("'a' is off in 12% of 500 rows (p = 0.255)", False),
        ("'a' is off in 15% of 500 rows (p = 0.251)", False),
        ("'a' is off in 12% of 501 rows (p = 0.251)", False),
        ("'b' is off in 12% of 500 rows (p = 0.251)", False),
        ("End\nStart", False),
    ],
)
def test_shown_output_may_differ_in_last_digits_only(excerpt, shown):
    assert shows("Start\n'a' is off in  12% of 500 rows (p = 0.251)\nEnd", excerpt) == shown
