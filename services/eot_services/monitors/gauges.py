"""One key's monitors as Prometheus gauges."""

from collections.abc import Callable, Iterator

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from eot_services.monitors.models import Monitor
from eot_services.monitors.records import MonitorRecords
from eot_services.store import Store

_GAUGES: dict[str, tuple[str, Callable[[Monitor], float | None]]] = {
    "alarm": ("1 while the alarm is on.", lambda m: m.alarming),
    "open_incidents": ("A feed's open incidents.", lambda m: m.open_incidents if m.feed else None),
    "streak": ("Drifted windows in a row.", lambda m: m.streak),
    "windows": ("Windows accepted.", lambda m: m.windows),
    "windows_without_result": ("Windows failed or canceled.", lambda m: m.windows_without_result),
    "p_value": ("The latest window's p-value.", lambda m: m.latest.p_value if m.latest else None),
    "effect_size": (
        "The latest window's effect size.",
        lambda m: m.latest.effect_size.estimate if m.latest and m.latest.effect_size else None,
    ),
    "distance": (
        "The latest window's distance from the original reference.",
        lambda m: m.latest.distance if m.latest else None,
    ),
    "schema_refusals": ("Windows refused for their columns.", lambda m: m.schema_refusals),
    "last_window_timestamp_seconds": (
        "When the latest window with a result was accepted.",
        lambda m: m.latest.created_at.timestamp() if m.latest else None,
    ),
}


class MonitorCollector(Collector):
    """Gives the gauges of one key's monitors, as they stand at each scrape."""

    def __init__(self, store: Store, owner: str) -> None:
        self._records = MonitorRecords(store)
        self._owner = owner

    def collect(self) -> Iterator[Metric]:
        monitors = list(self._records.every(self._owner))
        for name, (meaning, value_of) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"eot_monitor_{name}", meaning, labels=["monitor", "name"])
            for monitor in monitors:
                if (value := value_of(monitor)) is not None:
                    gauge.add_metric([monitor.id, monitor.name or ""], float(value))
            yield gauge
