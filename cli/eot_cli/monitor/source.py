"""The windows that a run was given, on their way to a monitor."""

import argparse
from contextlib import ExitStack
from typing import Any

from eot_cli.arguments import Recipe
from eot_cli.monitor.folder_series import FolderSeries
from eot_cli.monitor.frames import Rows, SentColumns
from eot_cli.monitor.outcomes import Replayer
from eot_cli.monitor.render import Transcript
from eot_cli.monitor.schedule import Seen, ended, horizon, open_series, split_off_reference
from eot_cli.monitor.table_series import TableSeries
from eot_cli.monitor.unread import UnreadReference
from eot_cli.output.terminal import note
from eot_cli.sources import Reader
from eot_cli.sources.locations import last_part
from eot_services.environment import load_limits
from eotcore import InputError
from eotcore.tables import Slice, full_size, settle_last
from eotcore.wording import count


class ReplaySource:
    def __init__(
        self, args: argparse.Namespace, recipe: Recipe, ignore: list[str], stack: ExitStack
    ) -> None:
        self._args = args
        self._recipe = recipe
        self._reader = stack.enter_context(Reader(recipe.reading, load_limits(), args.db))
        self.until = horizon(args, recipe.options.time_zone)
        self.series = open_series(args, recipe, self._reader, args.file)
        self.series.require(ignore, "--ignore")
        self.windows = ended(args, self.series.windows(), self.until)
        self.selection = SentColumns(recipe.columns, [*ignore, *filter(None, [args.time])])
        self.name = self._reader.names([args.file])[0] if args.db else last_part(args.file)[:200]

    def split(self) -> tuple[UnreadReference, list[Slice]]:
        """A new monitor's reference, and the windows to judge."""
        args, series = self._args, self.series
        if args.reference is not None:
            series = open_series(args, self._recipe, self._reader, args.reference)
            leading, windows = None, self.windows
        else:
            leading, windows = split_off_reference(args, self.windows, series.learnt)
            if isinstance(series, TableSeries) and len(leading.rows) < self._enough():
                size = count(len(leading.rows), "row")
                remedy = "--reference-windows makes it longer"
                note(f"The reference, {leading.label}, has only {size}; {remedy}.", "yellow")
        if not series.learnt and (args.feed or args.memory):
            raise InputError(
                "--feed and --memory need a reference that has windows. Give --window-by, or a "
                "folder with a file for each window."
            )
        series.require(self._recipe.columns or [], "columns")
        return series.reference(leading), windows

    def fields(self, window_by: str | None) -> dict[str, Any]:
        """Those of the request that creates the monitor."""
        args = self._args
        is_folder = isinstance(self.series, FolderSeries)
        given = {
            "columns": self._recipe.columns,
            "alarm": args.consecutive and {"consecutive": args.consecutive},
            "window_by": window_by,
            "period": window_by and args.period,
            "feed": args.feed,
            "memory": args.memory,
            "on_schema_change": args.on_schema_change or (is_folder and "alarm"),
        }
        fields = {name: value for name, value in given.items() if value}
        return fields | {"options": self._recipe.given_options}

    def reference_rows(self, reference: UnreadReference) -> Rows:
        return self._with(reference.window_by).rows(reference.pieces())

    def unseen(self, seen: Seen) -> list[Slice]:
        return [window for window in self.windows if window not in seen]

    def replay(self, monitor: Replayer, windows: list[Slice], reference: str) -> Transcript:
        """Judge these windows and print their verdicts. The transcript is left open."""
        args, remark = self._args, None
        if windows and isinstance(self.series, TableSeries):
            unmerged = args.short == "merge" and (self.series.learnt or monitor.watch.feed)
            windows, remark = settle_last(
                windows, self._enough(), "keep" if unmerged else args.short
            )
        parts = list(map(self.series.part, windows))
        selection = self._with(args.window_by if args.monitor is None else None)
        transcript = Transcript(monitor.watch, parts, as_json=args.json)
        transcript.open(reference, remark)
        for replayed in monitor.replay(parts, lambda part: selection.rows(part.pieces())):
            transcript.add(replayed)
        return transcript

    def calendar_columns(self) -> list[str]:
        """The tested columns that follow the calendar. A folder is not read again to find them."""
        if isinstance(self.series, FolderSeries):
            return []
        return self.series.calendar_columns(self.selection, self.windows)

    def _with(self, window_by: str | None) -> SentColumns:
        columns = self.selection.columns
        named = columns and [*columns, *filter(None, [window_by])]
        return SentColumns(named, self.selection.untested)

    def _enough(self) -> float:
        return full_size(self.windows, self._args.rows)
