"""The served page: what each zoom, click and button does. Each browser tab has its own."""

import functools
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from bokeh.document import Document
from bokeh.events import ConnectionLost, DocumentReady, Tap, ValueSubmit
from bokeh.models import CustomJS, Row
from bokeh.models.widgets.buttons import Button
from bokeh.models.widgets.inputs import TextInput

from netsim.errors import InputError
from netsim.viewer import frame, statistics
from netsim.viewer.background import Lane
from netsim.viewer.charts import Charts
from netsim.viewer.envelope import Bins, Envelope
from netsim.viewer.search import Finding, Search
from netsim.viewer.slot import describe_slot
from netsim.viewer.style import paragraph

T = TypeVar("T")
BINS = 800  # in view, at most
CLOSE_UP = 60  # the slots in view after a jump
_DRAW_AFTER_MS, _COUNT_AFTER_MS = 30, 250
_LONG_WINDOW = 10**6
_HINT = "Scroll to zoom, drag to pan, hover for values, and click a slot to see the network in it."
_LOST = "The viewer has stopped or lost its connection. If it still runs, reload this page."


class Page:
    """Fills `document`, with the slots of `window` in view.

    All reading is done in lanes, one for each kind of job, so that none waits for another.
    """

    def __init__(
        self,
        document: Document,
        envelope: Envelope,
        search: Search,
        name: str | None,
        window: tuple[int, int],
    ) -> None:
        self._document, self._envelope, self._search = document, envelope, search
        self._pictures, self._slots, self._searches = Lane(), Lane(), Lane()
        self._short_windows, self._long_windows = Lane(), Lane()
        self._selected: int | None = None
        self._requests = 0  # for a slot: a search's answer counts only if none came after it
        self._drawing = False
        self._counted: tuple[int, int] | None = None
        self._tables = ""
        self._open = True

        self._charts = Charts(envelope.panels, 0, envelope.slots)
        self._charts.move_to(window[0], window[1] - window[0])
        self._status = frame.html_box("status", paragraph("Reading the trace…"))
        self._network = frame.html_box("network")
        self._statistics = frame.html_box("statistics")
        self._entry = TextInput(placeholder="slot number", width=105, height=28, margin=2)

        self._entry.on_event(ValueSubmit, lambda event: self._typed(event.value))
        for plot in self._charts.figures:
            plot.on_event(Tap, lambda event: self._tapped(event.x))
        self._charts.axis.on_change("start", self._moved)
        self._charts.axis.on_change("end", self._moved)
        document.on_event(DocumentReady, lambda event: self._begin())
        document.on_session_destroyed(self._closed)
        lost = {"status": self._status, "html": paragraph(_LOST)}
        document.js_on_event(ConnectionLost, CustomJS(args=lost, code="status.text = html"))

        # Last, because a document hears only of the events that a model had when it joined.
        above, beside = [self._controls(), self._status], [self._network, self._statistics]
        frame.fill(document, envelope.run, name, self._charts, above, beside, "server")

    def _controls(self) -> Row:
        search = self._search
        controls = [
            _button("Whole run", lambda: self._charts.move_to(0, self._envelope.slots)),
            _button("Longest queue", lambda: self._find(search.longest_queue)),
        ]
        if self._envelope.curves("waiting"):
            longest = functools.partial(search.longest_queue, "waiting")
            controls.append(_button("Longest user queue", lambda: self._find(longest)))
        controls += [
            _button("Longest delay", lambda: self._find(lambda: search.longest_delay)),
            _button("Next outage or drop", self._next_loss),
        ]
        steps = Row(
            children=[
                _button("Previous", lambda: self._step(-1)),
                self._entry,
                _button("Next", lambda: self._step(1)),
            ]
        )
        return Row(
            children=[*controls, steps],
            sizing_mode="stretch_width",
            margin=(0, 3),
            styles={"flex-wrap": "wrap"},
        )

    def _in_background(self, lane: Lane, work: Callable[[], T], show: Callable[[T], None]) -> None:
        """Do `work` in a thread, and then `show` its result in the server's loop."""

        def job() -> None:
            try:
                then = functools.partial(show, work())
            except InputError as error:
                then = functools.partial(self._say, f"Error: {error}")
            except Exception as error:
                traceback.print_exc()
                then = functools.partial(self._say, f"Error: {error!r}")
            if self._open:
                self._document.add_next_tick_callback(then)

        lane.submit(job)

    def _closed(self, context: Any) -> None:
        self._open = False

    def _say(self, sentence: str | None) -> None:
        self._status.text = paragraph(sentence) if sentence else paragraph(_HINT, "quiet")

    # The window

    def _begin(self) -> None:
        def show(bins: Bins) -> None:
            self._say(None)
            self._show_bins(bins)

        read = functools.partial(self._envelope.around, *self._charts.window, BINS)
        self._in_background(self._pictures, read, show)

    def _moved(self, attribute: str, old: Any, new: Any) -> None:
        if not self._drawing:  # one zoom moves both ends, and a drag moves them many times
            self._drawing = True
            self._document.add_timeout_callback(self._draw, _DRAW_AFTER_MS)

    def _draw(self) -> None:
        self._drawing = False
        if self._counted != self._charts.window:
            self._show_pending()
        read = functools.partial(self._envelope.around, *self._charts.window, BINS)
        self._in_background(self._pictures, read, self._show_bins)

    def _show_bins(self, bins: Bins) -> None:
        self._charts.draw(bins)
        count = functools.partial(self._count, self._charts.window)
        self._document.add_timeout_callback(count, _COUNT_AFTER_MS)

    def _show_pending(self) -> None:
        self._counted = None
        stale = f'<div class="stale">{self._tables}</div>'
        self._statistics.text = "<h2>Working out the statistics…</h2>" + stale

    def _count(self, window: tuple[int, int]) -> None:
        """Work out the statistics, once the window has come to rest."""
        if window != self._charts.window or window == self._counted:
            return
        self._show_pending()
        self._counted = start, stop = window

        def show(tables: str) -> None:
            if window == self._charts.window:
                self._tables = tables
                self._statistics.text = statistics.heading(start, stop) + tables

        lane = self._long_windows if stop - start > _LONG_WINDOW else self._short_windows
        work = functools.partial(statistics.describe_window, self._envelope.run, start, stop)
        self._in_background(lane, work, show)

    # The slot

    def _select(self, slot: int, sentence: str | None = None) -> None:
        self._selected = slot
        self._requests += 1
        self._entry.value = str(slot)
        self._charts.mark(slot)
        self._say(sentence)
        work = functools.partial(describe_slot, self._envelope, slot)
        self._in_background(self._slots, work, lambda html: self._network.update(text=html))

    def _jump(self, slot: int, sentence: str | None = None) -> None:
        """Select a slot, and bring it into a window in which single slots show."""
        self._select(slot, sentence)
        start, stop = self._charts.window
        slots = stop - start if stop - start <= BINS else CLOSE_UP
        if not start <= slot < stop or stop - start > BINS:
            self._charts.move_to(slot - slots // 2, slots)

    def _tapped(self, x: float | None) -> None:
        start, stop = self._charts.window
        if x is not None and start - 1 <= x <= stop:
            self._select(self._nearest(round(x)))

    def _step(self, by: int) -> None:
        slot = self._charts.window[0] if self._selected is None else self._selected + by
        self._jump(self._nearest(slot))

    def _nearest(self, slot: int) -> int:
        return min(max(slot, 0), self._envelope.slots - 1)

    def _typed(self, typed: str) -> None:
        last = self._envelope.slots - 1
        try:
            slot = float(typed.replace(",", "").replace(" ", ""))  # as in 911,796 or 5e6
        except ValueError:
            slot = -1.0
        if 0 <= slot <= last and slot.is_integer():
            self._jump(int(slot))
        else:
            self._say(f"{typed!r} is not a slot. Type a whole number from 0 to {last:,}.")

    def _next_loss(self) -> None:
        start, stop = self._charts.window
        if self._selected is not None and start <= self._selected < stop:
            start = self._selected + 1
        self._find(functools.partial(self._search.next_loss, start))

    def _find(self, search: Callable[[], Finding]) -> None:
        self._requests += 1
        request = self._requests

        def show(found: Finding) -> None:
            if request != self._requests:
                return
            if found.slot is None:
                self._say(found.sentence)
            else:
                self._jump(found.slot, found.sentence)

        self._say("Searching…")
        self._in_background(self._searches, search, show)


def _button(label: str, action: Callable[[], None]) -> Button:
    button = Button(label=label, height=28, margin=2)
    button.on_click(lambda: action())
    return button
