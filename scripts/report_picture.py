"""Photograph the top of the report on examples/, for the README. Needs `chromium`."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from eot_cli.main import main

ROOT = Path(__file__).resolve().parent.parent
WIDTH, MARGIN = 1000, 14


def photograph(report: Path, picture: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 1200})
        page.goto(report.as_uri())
        findings = page.locator("section", has_text="What happened").first
        bottom = findings.evaluate("section => section.getBoundingClientRect().bottom")
        page.screenshot(
            path=picture, clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom + MARGIN}
        )


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        report = Path(folder, "report.html")
        files = [str(ROOT / "examples" / name) for name in ("before.csv", "after.csv")]
        main(["compare", *files, "--seed", "1", "--report", str(report)])
        photograph(report, ROOT / "docs" / "images" / "report.png")
