"""A scheduler's run: a feed's profile comes from a file, judges what is new, and goes back."""

import argparse
import json
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from eot_cli import files
from eot_cli.arguments import Recipe
from eot_cli.monitor.local import Local
from eot_cli.monitor.render import tell_incidents
from eot_cli.monitor.saved import ProfileFile, Saved
from eot_cli.monitor.schedule import Seen, key_of
from eot_cli.monitor.source import ReplaySource
from eot_cli.output.exits import Exit
from eot_cli.output.terminal import note
from eotcore import InputError
from eotcore.wording import count

_SHAPING_FLAGS = ("window_by", "period", "time_format", "memory", "consecutive", "on_schema_change")


def watch(args: argparse.Namespace, recipe: Recipe, ignore: list[str], stack: ExitStack) -> Exit:
    files.check_writable(args.profile, filter(None, [args.file, args.reference]))
    file = ProfileFile(args.profile)
    saved = file.load()
    if saved is None and args.accept:
        raise InputError(f"There is no {args.profile}, and so no incident to accept.")
    if saved is not None and args.file is None:
        monitor = _resume(saved, args.accept)
        file.save(
            replace(
                saved,
                profile=monitor.profile,
                streak=monitor.streak,
                raised=_standing(saved, args.accept),
            )
        )
        tell_incidents(monitor.incidents(), as_json=args.json)
        return Exit.OK

    settings = _settings(args, recipe, ignore)
    if saved is not None:
        saved.check_settings(settings, args.profile)
    source = ReplaySource(args, recipe, ignore, stack)
    origin = str(args.profile)
    if saved is None:
        saved, origin = _learn(source, settings)
    saved = replace(saved, raised=_standing(saved, args.accept))
    monitor = _resume(saved, args.accept)
    if not file.is_new:  # What was said of the reference was said once, and may be outdated.
        monitor.watch = replace(monitor.watch, warnings=[])
    known = {incident.id for incident in monitor.incidents() if incident.alarm}
    windows = source.unseen(Seen(set(saved.seen), saved.since))
    transcript = source.replay(monitor, windows, origin)

    assert source.until is not None
    overdue = len(monitor.profile.absent_before(source.until))
    behind = 0 if args.until else saved.behind
    if not args.until and (transcript.judged or file.is_new):
        behind = overdue  # As on a service, lateness counts from the latest arrival.
    if behind > saved.behind:
        delay = count(behind, "window")
        note(f"The feed is {delay} behind the clock, which is taken as its delay.", "yellow")
    for absence in monitor.miss(overdue - behind):
        transcript.add(absence)

    incidents = monitor.incidents()
    raised = tuple(one.id for one in incidents if one.alarm and one.id not in known)
    if not transcript.judged and overdue <= behind:
        raised = saved.raised  # A run that is repeated ends as it did before.
    file.save(
        replace(
            saved,
            profile=monitor.profile,
            seen=(*saved.seen, *(key_of(part.label, part.time) for part in transcript.judged)),
            judged=monitor.judged,
            streak=monitor.streak,
            behind=behind,
            raised=raised,
        )
    )
    transcript.close(incidents, [], raised)
    return transcript.conclude(args, bool(raised))


def _settings(args: argparse.Namespace, recipe: Recipe, ignore: list[str]) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in _SHAPING_FLAGS}
    given |= {"columns": recipe.columns, "ignore": sorted(ignore)}
    return {name: value for name, value in given.items() if value} | recipe.given_options


def _learn(source: ReplaySource, settings: dict[str, Any]) -> tuple[Saved, str]:
    """The first state of the file, and the name of its reference."""
    reference, later = source.split()
    fields = source.fields(reference.window_by)
    monitor = Local.create(fields, source.reference_rows(reference))
    earlier = source.windows[: len(source.windows) - len(later)]
    first = earlier[0].time if earlier else None
    saved = Saved(
        profile=monitor.profile,
        settings=json.dumps(settings),
        fields=json.dumps(fields),
        reference_rows=monitor.watch.reference_rows,
        seen=tuple(key_of(window.label, window.time) for window in earlier),
        since=first.timestamp() if first else None,
    )
    return saved, reference.label


def _resume(saved: Saved, accepted: list[int | None]) -> Local:
    monitor = Local(json.loads(saved.fields), saved.profile, saved.reference_rows)
    monitor.judged = saved.judged
    monitor.streak = saved.streak
    for incident in accepted:
        monitor.accept(incident)
    return monitor


def _standing(saved: Saved, accepted: list[int | None]) -> tuple[int, ...]:
    """The incidents that failed the last run, but for those that are now accepted."""
    return () if None in accepted else tuple(one for one in saved.raised if one not in accepted)
