"""Monitors: one reference, a stream of windows tested against it, and an alarm."""

from eot_services.monitors.alarm import AlarmRule
from eot_services.monitors.following import record_window
from eot_services.monitors.gauges import MonitorCollector
from eot_services.monitors.history import History
from eot_services.monitors.memory import as_text
from eot_services.monitors.models import Monitor, Window
from eot_services.monitors.requests import MonitorRequest, WindowRequest
from eot_services.monitors.service import Monitors

__all__ = [
    "AlarmRule",
    "History",
    "Monitor",
    "MonitorCollector",
    "MonitorRequest",
    "Monitors",
    "Window",
    "WindowRequest",
    "as_text",
    "record_window",
]
