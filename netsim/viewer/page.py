"""The served page: what each zoom, click and button does. Each browser tab has its own."""

import functools
import re
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from bokeh.document import Document
from bokeh.events import ConnectionLost, DocumentReady, ValueSubmit
from bokeh.models import CustomJS, Row
from bokeh.models.widgets.inputs import TextInput

from netsim.errors import InputError
from netsim.results.bins import Bins
from netsim.viewer.background import Worker
from netsim.viewer.charts import Charts
from netsim.viewer.frame import Frame
from netsim.viewer.packet_steps import Steps, find_steps
from netsim.viewer.search import Search, SearchResult
from netsim.viewer.slot_panel import describe_slot, of_run
from netsim.viewer.style import paragraph
from netsim.viewer.subject import Subject, statistics_heading
from netsim.viewer.widgets import button

T = TypeVar("T")
BINS = 800  # in view, at most
_DRAW_AFTER_MS = 30  # from a move of the window to its new picture
_STATISTICS_AFTER_MS = 250  # from that picture to the statistics
_LONG_WINDOW = 10**6  # slots, whose statistics take long enough to need a worker of their own
_HINT = (
    "Scroll to zoom, drag to pan, hover for values, and click a slot to see why it went as it did."
)
_READING = paragraph("Reading the trace…")
_LOST = "The viewer has stopped. Start it with --port PORT, and this page returns to its place."
_RESTART = "Start the viewer again to see what the folder now holds."
_SLOT = re.compile(r"\d+|\d{1,3}([, _]\d{3})+|\d+(\.\d+)?e\+?\d+")  # as in 911,796 or 5e6

# Reloads the page once a viewer answers again. Bokeh's own reconnection gives up after half a
# minute, and would pair the old page with the new server.
_AWAIT_SERVER = """
notice.setv({text: html.replace("PORT", location.port)}, {sync: false})
const timer = setInterval(async () => {
    const answer = await fetch("static/js/bokeh.min.js", {cache: "no-store"}).catch(() => null)
    if (answer?.ok) {
        clearInterval(timer)
        location.reload()
    }
}, 1000)
"""


class Page:
    """Fills `document`, with the slots of `window` in view.

    Each kind of reading has a background worker of its own, so that none waits for another.
    """

    def __init__(self, document: Document, subject: Subject, window: tuple[int, int]) -> None:
        self._document = document
        self._subject = subject
        self._picture_worker = Worker()
        self._slot_worker = Worker()
        self._packet_worker = Worker()
        self._search_worker = Worker()
        self._short_statistics_worker = Worker()
        self._long_statistics_worker = Worker()
        self._requests = 0  # clicks and searches so far. Only the latest one's answer is shown
        self._is_draw_due = False  # the window has moved, and `_draw` will be called
        self._statistics_window: tuple[int, int] | None = None  # the last that they were asked for
        self._tables = ""  # the last statistics, which stay in grey until the next are ready
        self._has_drawn = False
        self._is_open = True  # the browser's tab

        self._charts = Charts([each.panels for each in subject.envelopes], 0, subject.slots)
        self._charts.move_to(window[0], window[1] - window[0])
        self._frame = Frame(subject, _HINT)
        self._frame.status.text = _READING
        self._choice: Any = self._frame.choice
        self._entry = TextInput(placeholder="slot number", width=105, height=28, margin=2)

        self._entry.on_event(ValueSubmit, lambda event: self._typed(event.value))
        self._charts.axis.on_change("start", self._moved)
        self._charts.axis.on_change("end", self._moved)
        self._choice.on_change("slot", self._chosen)
        self._choice.on_change("packet", self._followed)
        document.on_event(DocumentReady, lambda event: self._read_bins())
        document.on_session_destroyed(self._closed)
        document.config.reconnect_session = False
        document.config.notify_connection_status = False
        lost = {"notice": self._frame.notice, "html": paragraph(_LOST, "alert")}
        document.js_on_event(ConnectionLost, CustomJS(args=lost, code=_AWAIT_SERVER))

        # This comes last, since Bokeh ignores an event handler that is added to a placed model.
        self._frame.fill(document, self._charts, self._controls(), "server")

    def _controls(self) -> list[Any]:
        subject = self._subject
        # Each search is given the slot from which to look, which only those for the next one use.
        searches: dict[str, Callable[[int], SearchResult]] = {}
        searches["Longest queue"] = lambda _: subject.find(Search.longest_queue)
        if any(envelope.curves("waiting") for envelope in subject.envelopes):
            searches["Longest user queue"] = lambda _: subject.find(Search.longest_queue, "waiting")
        searches["Longest delay"] = lambda _: subject.find(Search.longest_delay)
        searches["Next outage or drop"] = lambda start: subject.find(Search.next_loss, start)
        if both := subject.comparison:
            searches["Next difference"] = lambda start: SearchResult(*both.next_difference(start))

        whole = button("Whole run", lambda: self._charts.move_to(0, subject.slots))
        finds = [button(name, functools.partial(self._find, searches[name])) for name in searches]
        back = button("Previous", lambda: self._step(-1))
        forward = button("Next", lambda: self._step(1))
        return [whole, *finds, Row(children=[back, self._entry, forward])]

    def _in_background(
        self, worker: Worker, work: Callable[[], T], show: Callable[[T], None]
    ) -> None:
        """Do `work` in a thread, and then `show` its result in the server's loop."""

        def job() -> None:
            try:
                then = functools.partial(show, work())
            except InputError as error:
                then = functools.partial(self._fail, f"{error} {_RESTART}")
            except Exception as error:
                traceback.print_exc()
                then = functools.partial(self._fail, f"Error: {error!r}")
            if self._is_open:
                self._document.add_next_tick_callback(then)

        worker.submit(job)

    def _fail(self, sentence: str) -> None:
        """Show the first error until the page is reloaded, and clear what may be out of date."""
        notice = self._frame.notice
        notice.text = notice.text or paragraph(sentence, "alert")
        self._say(None)
        self._statistics_window = None
        self._tables = ""
        for box in *self._frame.networks, self._frame.statistics:
            box.text = ""

    def _closed(self, context: Any) -> None:
        self._is_open = False

    def _say(self, sentence: str | None) -> None:
        self._frame.status.text = paragraph(sentence) if sentence else self._frame.hint

    def _say_fading(self, sentence: str) -> None:
        self._frame.fading.text = paragraph(sentence)

    # The window

    def _moved(self, attribute: str, old: Any, new: Any) -> None:
        if not self._is_draw_due:  # one zoom moves both ends, and a drag moves them many times
            self._is_draw_due = True
            self._document.add_timeout_callback(self._draw, _DRAW_AFTER_MS)

    def _draw(self) -> None:
        self._is_draw_due = False
        if self._statistics_window != self._charts.window:
            self._show_pending()
        self._read_bins()

    def _read_bins(self) -> None:
        start, stop = self._charts.window
        self._in_background(
            self._picture_worker,
            lambda: [envelope.around(start, stop, BINS) for envelope in self._subject.envelopes],
            self._show_bins,
        )

    def _show_bins(self, bins: list[Bins]) -> None:
        self._charts.draw(bins)
        if not self._has_drawn:
            self._has_drawn = True
            if self._frame.status.text == _READING:
                self._say(None)
            self._in_background(Worker(), lambda: self._subject.fading, self._say_fading)
            self._in_background(Worker(), self._subject.add_ages, lambda _: self._read_bins())
        update = functools.partial(self._update_statistics, self._charts.window)
        self._document.add_timeout_callback(update, _STATISTICS_AFTER_MS)

    def _show_pending(self) -> None:
        self._statistics_window = None
        stale = f'<div class="stale">{self._tables}</div>'
        self._frame.statistics.text = f"<h4>Working out the statistics…</h4>{stale}"

    def _update_statistics(self, window: tuple[int, int]) -> None:
        """Work out the statistics, once the window has come to rest."""
        if window != self._charts.window or window == self._statistics_window:
            return
        self._show_pending()
        self._statistics_window = window
        start, stop = window

        def show(tables: str) -> None:
            if window == self._charts.window:
                self._tables = tables
                self._frame.statistics.text = statistics_heading(start, stop) + tables

        is_long = stop - start > _LONG_WINDOW

        def work() -> str:
            if is_long:  # two long replays at once would slow the zooms, and add up in memory
                self._subject.add_ages()
            return self._subject.statistics(start, stop)

        worker = self._long_statistics_worker if is_long else self._short_statistics_worker
        self._in_background(worker, work, show)

    # The slot

    def _chosen(self, attribute: str, old: Any, slot: int | None) -> None:
        self._requests += 1
        self._entry.value = "" if slot is None else str(slot)

        def describe() -> list[str]:
            return [
                "" if slot is None else of_run(number, describe_slot(envelope, slot))
                for number, envelope in enumerate(self._subject.envelopes, 1)
            ]

        def show(descriptions: list[str]) -> None:
            for box, html in zip(self._frame.networks, descriptions, strict=True):
                box.text = html

        self._in_background(self._slot_worker, describe, show)

    def _followed(self, attribute: str, old: Any, key: str | None) -> None:
        def show(steps: Steps) -> None:
            self._choice.lives = [list(steps)]

        if key is not None:
            self._in_background(self._packet_worker, lambda: find_steps(self._subject, key), show)

    def _jump(self, slot: int, sentence: str | None = None) -> None:
        """Choose a slot, and have the browser bring it into view."""
        self._requests += 1
        self._choice.slot = slot
        self._choice.jumps += 1
        self._say(sentence)

    def _step(self, by: int) -> None:
        chosen = self._choice.slot
        slot = self._charts.window[0] if chosen is None else chosen + by
        self._jump(min(max(slot, 0), self._subject.slots - 1))

    def _typed(self, typed: str) -> None:
        last = self._subject.slots - 1
        is_number = _SLOT.fullmatch(typed.strip().lower())
        slot = float(re.sub("[, _]", "", typed)) if is_number else -1.0
        if 0 <= slot <= last and slot.is_integer():
            self._jump(int(slot))
        else:
            self._say(f"{typed!r} is not a slot. Type a whole number from 0 to {last:,}.")

    def _search_start(self) -> int:
        """The slot after the chosen one if that is in view, and otherwise the first in view."""
        start, stop = self._charts.window
        chosen: int | None = self._choice.slot
        return chosen + 1 if chosen is not None and start <= chosen < stop else start

    def _find(self, search: Callable[[int], SearchResult]) -> None:
        start = self._search_start()
        self._requests += 1
        request = self._requests

        def show(found: SearchResult) -> None:
            if request != self._requests:
                return
            if found.slot is None:
                self._say(found.sentence)
            else:
                self._jump(found.slot, found.sentence)

        self._say("Searching…")
        self._in_background(self._search_worker, lambda: search(start), show)
