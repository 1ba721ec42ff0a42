"""A result as one self-contained HTML file."""

from eot_services.report.document import REPORT_POLICY, STYLESHEET, render_body, render_report

__all__ = ["REPORT_POLICY", "STYLESHEET", "render_body", "render_report"]
