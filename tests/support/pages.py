"""Running the examples of a Markdown page, and holding them to the output that it shows."""

import contextlib
import io
import re
import subprocess
from dataclasses import dataclass
from itertools import pairwise

from markdown_it import MarkdownIt

DOCUMENTED_URL = re.compile(r"(?:http://)?(?:127\.0\.0\.1|localhost):8000\b")
ANY_URL = re.compile(r"https?://[^\s\"'/)]+")
FIGURE = re.compile(r"([-+]?\d+\.\d+|\d+(?=%))")

# Functions and variables pass from one bash block to the next through a file.
BASH_PROLOGUE = """
CARRIED=$PWD/.carried
[ ! -f "$CARRIED" ] || . "$CARRIED"
set -aeuo pipefail
trap 'status=$?; export -p > "$CARRIED"; export -pf >> "$CARRIED"; exit $status' EXIT
curl() { command curl --fail --show-error --noproxy '*' "$@"; }
"""


@dataclass
class Block:
    language: str
    line: int
    code: str


def blocks(page):
    return [
        Block(token.info.strip(), token.map[0] + 1, token.content)
        for token in MarkdownIt().parse(page.read_text(encoding="utf-8"))
        if token.type == "fence"
    ]


def run_examples(page, url):
    """Run the page's examples in the current folder. An error's note names the block."""
    names = {"__name__": "__main__"}
    for block, following in pairwise([*blocks(page), None]):
        if block.language not in ("python", "bash"):
            continue
        try:
            code = DOCUMENTED_URL.sub(url, block.code)
            others = set(ANY_URL.findall(code)) - {url}
            assert not others, f"It names {others}: make it an sh or py block"
            if block.language == "python":
                output = _python(compile("\n" * block.line + code, page, "exec"), names)
            else:
                output = _bash(code)
            if following and following.language == "text":
                assert shows(output, following.code), f"It now prints:\n{output}"
        except Exception as error:
            error.add_note(f"{page.name}:{block.line}")
            raise


def _python(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, names)
        for name in [name for name in names if name.startswith("test_")]:
            names.pop(name)()
    return output.getvalue()


def _bash(code):
    run = subprocess.run(
        ["bash", "-c", BASH_PROLOGUE + code],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert run.returncode == 0, f"Exit status {run.returncode}:\n{run.stdout[-4000:]}"
    return run.stdout


def shows(output, excerpt):
    """Whether the excerpt's lines are in the output, in order."""
    lines = iter(output.splitlines())
    wanted = filter(str.strip, excerpt.splitlines())
    return all(any(_alike(line, shown) for line in lines) for shown in wanted)


def _alike(line, shown):
    """The same words and counts. Other figures may be off by 2 in the last digit that is shown."""
    ours, theirs = (FIGURE.split(" ".join(text.split())) for text in (line, shown))
    return ours[::2] == theirs[::2] and all(
        abs(float(figure) - float(wanted)) < 2.5 / 10 ** len(wanted.partition(".")[2])
        for figure, wanted in zip(ours[1::2], theirs[1::2], strict=True)
    )
