"""The examples in README.md and docs/*.md run, against a real service.

``python`` and ``bash`` blocks run in page order in one folder, which starts with a copy of
``examples/``; later blocks see earlier ones' variables. ``json`` blocks must parse. Commands that
cannot run here (installing, serving, benchmarks) go in ``sh`` blocks, and such Python in ``py``.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
DOCUMENTED_URL = re.compile(r"(?:http://)?(?:127\.0\.0\.1|localhost):8000\b")
ANY_URL = re.compile(r"https?://[^\s\"'/)]+")

# Functions and variables pass from one bash block to the next through a file.
BASH_PROLOGUE = """
[ ! -f "$CARRIED" ] || . "$CARRIED"
set -aeuo pipefail
trap 'status=$?; export -p > "$CARRIED"; export -pf >> "$CARRIED"; exit $status' EXIT
curl() { command curl --fail --show-error --noproxy '*' "$@"; }
"""

# Runs in a process of its own, so that an example cannot disturb the other tests.
DRIVER = """
import json, subprocess, sys
names = {"__name__": "__main__"}
for language, place, line, code in json.load(sys.stdin):
    print(f"--- {place}:{line}", flush=True)
    if language == "python":
        exec(compile("\\n" * line + code, place, "exec"), names)
    else:
        sys.stdout.flush()
        if status := subprocess.run(["bash", "-c", code], stdin=subprocess.DEVNULL).returncode:
            sys.exit(f"{place}:{line}: exit status {status}")
"""


@dataclass
class Block:
    language: str
    line: int
    code: str


def blocks(page, *languages):
    return [
        Block(token.info.strip(), token.map[0] + 1, token.content)
        for token in MarkdownIt().parse(page.read_text(encoding="utf-8"))
        if token.type == "fence" and token.info.strip() in languages
    ]


def run_examples(page, url, folder):
    steps = []
    for block in blocks(page, "python", "bash"):
        code = DOCUMENTED_URL.sub(url, block.code)
        others = set(ANY_URL.findall(code)) - {url}
        assert not others, f"{page.name}:{block.line} names {others}: make it an sh or py block"
        prologue = BASH_PROLOGUE if block.language == "bash" else ""
        steps.append((block.language, str(page), block.line, prologue + code))
    shutil.copytree(ROOT / "examples", folder / "examples")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("EOT_")}
    environment |= {
        "PATH": os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"])),
        "EOT_URL": url,
        "CARRIED": str(folder / ".carried"),
    }
    return subprocess.run(
        [sys.executable, "-c", DRIVER],
        input=json.dumps(steps),
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def pages_with(*languages):
    pages = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python", "bash")
def test_examples_run(page, service, tmp_path):
    run = run_examples(page, service.url, tmp_path)
    assert run.returncode == 0, run.stdout[-4000:]


@pages_with("json")
def test_json_blocks_parse(page):
    for block in blocks(page, "json"):
        try:
            json.loads(block.code)
        except ValueError as error:
            pytest.fail(f"{page.name}:{block.line}: {error}")


@pytest.mark.parametrize(
    ("language", "broken"),
    [
        ("python", "assert carried == 2"),
        ("bash", 'test "$carried" = 2; true'),
        ("bash", "curl -s http://127.0.0.1:8000/v1/tests/absent | cat"),
    ],
)
def test_a_broken_example_is_caught_at_its_line(language, broken, service, tmp_path):
    working = {"python": "assert carried == 1", "bash": 'test "$carried" = 1'}[language]
    page = tmp_path / "page.md"
    page.write_text(
        "".join(f"```{language}\n{code}\n```\n" for code in ("carried=1", working, broken))
    )
    run = run_examples(page, service.url, tmp_path)
    assert run.returncode != 0
    assert re.findall(r"^--- .*:(\d+)$", run.stdout, re.MULTILINE) == ["1", "4", "7"]
