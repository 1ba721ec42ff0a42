"""The windows of a feed: consecutive deliveries, each judged against what was to be expected.

``batch`` measures a delivery itself, beside the measures that a summariser takes of its values.
``history`` keeps both for the latest windows. ``rhythm``, ``seasons`` and ``forecast`` learn from
that history when the next window is due and what it should look like. ``judgement`` ranks a window
by its distance from the forecast, ``incidents`` follows each fault from window to window, and
``telling`` puts it in words. ``state`` holds all this from one window to the next. ``starting``,
``following``, ``absence`` and ``accepting`` are the four things that can happen to it.
"""
