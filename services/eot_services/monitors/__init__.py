"""Monitors: one reference, a stream of windows tested against it, and an alarm."""

from eot_services.monitors.alarm import AlarmRule
from eot_services.monitors.evidence import WindowEvidence
from eot_services.monitors.gauges import MonitorCollector
from eot_services.monitors.history import History
from eot_services.monitors.hook import record_window
from eot_services.monitors.learning import RawReference
from eot_services.monitors.models import Incident, IncidentState, Monitor, Window
from eot_services.monitors.overdue import report_overdue
from eot_services.monitors.requests import MonitorRequest, WindowRequest
from eot_services.monitors.service import Monitors
from eot_services.monitors.tasks import MonitorTasks

__all__ = [
    "AlarmRule",
    "History",
    "Incident",
    "IncidentState",
    "Monitor",
    "MonitorCollector",
    "MonitorRequest",
    "MonitorTasks",
    "Monitors",
    "RawReference",
    "Window",
    "WindowEvidence",
    "WindowRequest",
    "record_window",
    "report_overdue",
]
