"""Monitors: one reference, a stream of windows tested against it, and an alarm."""

from eot_services.monitors.alarm import AlarmRule
from eot_services.monitors.gauges import MonitorCollector
from eot_services.monitors.history import History, record_window, window_context
from eot_services.monitors.models import Definition, Monitor, Reference, Window
from eot_services.monitors.registry import Registry

__all__ = [
    "AlarmRule",
    "Definition",
    "History",
    "Monitor",
    "MonitorCollector",
    "Reference",
    "Registry",
    "Window",
    "record_window",
    "window_context",
]
