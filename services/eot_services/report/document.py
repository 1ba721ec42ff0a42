"""The report's HTML."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from eot_services.report.filters import FILTERS, versus
from eotcore.field import Figures
from eotcore.forks import fork_safe_lock
from eotcore.result import Result

STYLESHEET = files(__package__).joinpath("templates/report.css").read_text(encoding="utf-8")
_STYLE_HASH = base64.b64encode(hashlib.sha256(STYLESHEET.encode()).digest()).decode()
REPORT_POLICY = (
    f"default-src 'none'; img-src data:; style-src 'sha256-{_STYLE_HASH}'; "
    "base-uri 'none'; form-action 'none'"
)
"""The content security policy that a report carries, and that fits its HTTP response."""

DRAWING = fork_safe_lock()  # matplotlib does not promise to be thread-safe.


def template_environment(package: str) -> Environment:
    """Escaping templates from `package`, with the filters that word numbers and verdicts."""
    environment = Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(FILTERS)
    return environment


_TEMPLATES = template_environment("eot_services.report")
_TEMPLATES.filters["zip"] = zip


def render_body(result: Result, figures: Figures, *, title: str | None = None) -> Markup:
    """The report as an `<article>`, for a page that loads `STYLESHEET`."""
    with DRAWING:
        from eot_services.report.pictures import draw_pictures  # matplotlib is slow to import.

        pictures = draw_pictures(result, figures)
    return Markup(
        _TEMPLATES.get_template("body.html").render(
            result=result,
            settings=result.settings,
            figures=figures,
            pictures=pictures,
            title=_title(result, title),
            columns=sorted(result.columns, key=lambda c: (c.change is None, -c.contribution)),
        )
    )


def render_report(result: Result, figures: Figures, *, title: str | None = None) -> str:
    """One HTML document with no script and no reference to anything outside it."""
    return _TEMPLATES.get_template("report.html").render(
        title=_title(result, title),
        result=result,
        body=render_body(result, figures, title=title),
        policy=REPORT_POLICY,
        stylesheet=Markup(STYLESHEET),
    )


def _title(result: Result, title: str | None) -> str:
    return title or versus(result.settings.sample_names)
