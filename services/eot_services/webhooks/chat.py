"""A notice as a chat message, in the form that Slack's and Mattermost's incoming webhooks share.

Both read ``<url|words>`` as a link and ``<!channel>`` as a call to everyone, and Mattermost also
reads Markdown and ``@names``. So whatever may come from a user or the data goes into a code span,
with the three characters escaped that Slack reserves.
"""

from typing import Any
from urllib.parse import quote

Data = dict[str, Any]

_LONGEST_TEXT = 400
_MOST_FINDINGS = 3
_INCIDENT_EVENTS = {"opened": "opened", "ended": "ended", "accepted": "accepted as the new normal"}


def chat_message(kind: str, data: Data, service_url: str | None) -> Data | None:
    """The body for a notice, or None if another notice already tells the same."""
    subject, _, event = kind.partition(".")
    if subject == "monitor" and data["feed"]:
        return None  # Each of its incidents has a message.
    lines, path = _WRITERS[subject](event, data)
    if service_url:
        address = quote(service_url.rstrip("/") + path, safe=":/%[]")
        lines.append(f"<{address}|Open in eot-service>")
    return {"text": "\n".join(lines)}


def _literal(text: str) -> str:
    """Text that a chat shows as it is, on one line."""
    text = " ".join(text.split()).replace("`", "'")
    if len(text) > _LONGEST_TEXT:
        text = text[: _LONGEST_TEXT - 1] + "…"
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return f"`{escaped or '?'}`"


def _findings(outcome: Data) -> list[str]:
    texts = [finding["text"] for finding in outcome["findings"][:_MOST_FINDINGS]]
    return [f"• {_literal(text)}" for text in texts or [outcome["summary"]]]


def _monitor(event: str, data: Data) -> tuple[list[str], str]:
    name = _literal(data["name"] or data["monitor"])
    path = f"/ui/monitors/{data['monitor']}"
    if event == "recovered":
        return [f"Monitor {name}: the alarm is off."], path
    return [f"Monitor {name}: the alarm is on.", *_findings(data["window"])], path


def _incident(event: str, data: Data) -> tuple[list[str], str]:
    name = _literal(data["name"] or data["monitor"])
    incident = data["incident"]
    title = f"Monitor {name}: incident {incident['id']} {_INCIDENT_EVENTS[event]}."
    return [title, *_findings(incident)], f"/ui/monitors/{data['monitor']}"


def _test(event: str, data: Data) -> tuple[list[str], str]:
    name = _literal(data["label"] or data["id"])
    if result := data["result"]:
        lines = [f"Test {name}: {result['verdict'].replace('_', ' ')}.", *_findings(result)]
    elif error := data["error"]:
        lines = [f"Test {name} failed.", f"• {_literal(error['message'])}"]
    else:
        lines = [f"Test {name} was {event}."]
    return lines, f"/ui/tests/{data['id']}"


def _batch(_: str, data: Data) -> tuple[list[str], str]:
    name = _literal(data["label"] or data["id"])
    counts = data["counts"]
    changed = [item for item in data["items"] if item["reject"]]
    lines = [
        f"Batch {name} has finished. Tests: {counts['total']:,}. Changed: {len(changed):,}. "
        f"Without a result: {counts['failed'] + counts['canceled']:,}."
    ]
    for item in changed[:_MOST_FINDINGS]:
        lines.append(f"{_findings(item)[0]} in {_literal(item['label'] or item['job'])}")
    return lines, "/ui/tests"


_WRITERS = {"monitor": _monitor, "incident": _incident, "test": _test, "batch": _batch}
