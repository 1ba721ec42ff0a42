"""How ordinary windows vary, and whether a new one is unlike them.

A summariser, learnt from a few of the reference's windows, turns any window into a summary of fixed
length. A baseline holds the summaries of the other windows, and ranks a new one among them.
"""

from eotcore.formats.format_3 import measures as _migrations  # noqa: F401  (It registers them.)
from eotcore.profiles.baseline import Baseline
from eotcore.profiles.check import Check, Incident, Level, Point, WindowFinding
from eotcore.profiles.feed.state import Feed
from eotcore.profiles.findings import schema_finding
from eotcore.profiles.learning import FEED_MEMORY, MOST_WINDOWS, learn
from eotcore.profiles.measures import Summary
from eotcore.profiles.profile import OnSchemaChange, Profile
from eotcore.profiles.topics import reading_seconds

__all__ = [
    "FEED_MEMORY",
    "MOST_WINDOWS",
    "Baseline",
    "Check",
    "Feed",
    "Incident",
    "Level",
    "OnSchemaChange",
    "Point",
    "Profile",
    "Summary",
    "WindowFinding",
    "learn",
    "reading_seconds",
    "schema_finding",
]
