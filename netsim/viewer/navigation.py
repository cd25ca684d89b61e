"""Where the user is: the window, the chosen slot and a packet, which the address holds too.

All this runs in the browser, so a page with no server has it as well.
"""

from typing import Any

from bokeh.core.properties import AnyRef, Int, List, Nullable, String
from bokeh.events import Tap
from bokeh.model import DataModel
from bokeh.models import CustomJS

from netsim.viewer.charts import Charts

CLOSE_UP = 60  # the slots in view after a jump
WIDEST = 150  # slots. A jump zooms in from a wider window, in which one slot is hard to see


class Choice(DataModel):
    """What the user has chosen. The browser and the server may both change it."""

    slot = Nullable(Int)
    jumps = Int(0)  # raising it brings the slot into view
    packet = Nullable(String)  # the one that is followed, as "2:17" for id 17 in run 2
    lives = List(AnyRef())  # the `Steps` of the packets that the browser has been given


_WINDOW = """
const [least, most] = axis.bounds
const holds = (slot) => least < slot && slot < most

function show(start, slots) {
    slots = Math.min(Math.max(slots, axis.min_interval), most - least)
    start = Math.min(Math.max(start - 0.5, least), most - slots)
    axis.setv({start, end: start + slots})
}

// Bokeh's wheel ignores min_interval, so a zoom that passes it is taken back to there.
let before = {start: axis.start, end: axis.end}
axis.change.connect(() => {
    const excess = axis.min_interval - (axis.end - axis.start)
    if (excess > 1e-6) {
        const back = excess / (before.end - before.start - (axis.end - axis.start))
        const start = axis.start + back * (before.start - axis.start)
        axis.setv({start, end: start + axis.min_interval})
    }
    before = {start: axis.start, end: axis.end}
})

choice.properties.slot.change.connect(() => {
    const slot = choice.slot ?? 0
    const place = {left: slot - 0.5, right: slot + 0.5, visible: choice.slot != null}
    marker.setv(place, {sync: false})
})

choice.properties.jumps.change.connect(() => {
    const span = Math.round(axis.end - axis.start)
    const slots = span > widest ? close_up : span
    if (span > widest || choice.slot - 0.5 < axis.start || choice.slot + 0.5 > axis.end)
        show(choice.slot - Math.floor(slots / 2), slots)
})
"""

# As in #slots=500:560&slot=530&packet=1:17. Each choice adds an entry to the browser's history.
_ADDRESS = """
let timer
let written = null  // the choice that the address holds
const part = (key) => choice[key] == null ? "" : `&${key}=${choice[key]}`
const chosen = () => part("slot") + part("packet")

function write_address() {
    const start = Math.max(0, Math.ceil(axis.start))
    const stop = Math.floor(axis.end) + 1
    const address = `#slots=${start}:${stop}${chosen()}`
    if (chosen() == written)
        history.replaceState(null, "", address)
    else
        history.pushState(null, "", address)
    written = chosen()
}

function write_after(milliseconds) {
    clearTimeout(timer)
    timer = setTimeout(write_address, milliseconds)
}

function read_address() {
    const keys = new URLSearchParams(location.hash.slice(1))
    const whole = (text) => /^\\d+$/.test(text) ? Number(text) : NaN
    const [start, stop] = (keys.get("slots") ?? "").split(":").map(whole)
    const slot = whole(keys.get("slot"))
    const has_window = start < stop && start < most && stop - 1 > least
    if (has_window)
        show(start, Math.min(stop, most + 0.5) - Math.max(start, least + 0.5))
    choice.slot = holds(slot) ? slot : null
    const packet = /^(?:(\\d):)?(\\d{1,15})$/.exec(keys.get("packet"))
    const run = Number(packet?.[1] ?? 1)
    choice.packet = packet && 1 <= run && run <= runs ? `${run}:${Number(packet[2])}` : null
    if (holds(slot) && !has_window)
        choice.jumps += 1
    if ((keys.has("slots") && !has_window) || (keys.has("slot") && !holds(slot)))
        status.text = outside
    written = chosen()
    write_after(0)
}

// The window must first come to rest, since browsers limit how often an address may change.
axis.change.connect(() => write_after(chosen() == written ? 100 : 0))
choice.change.connect(() => write_after(0))
window.addEventListener("hashchange", () => {
    status.text = hint
    read_address()
})
read_address()
"""

# A click on a slot's number goes there, and one on a packet's id follows that packet.
_LINKS = """
document.addEventListener("click", (event) => {
    const [target] = event.composedPath()
    if (target.matches?.("button.slot")) {
        status.text = hint
        choice.slot = Number(target.textContent.replaceAll(",", ""))
        choice.jumps += 1
    }
    if (target.matches?.("button.id")) {
        choice.packet = `${target.closest("[data-run]").dataset.run}:${target.textContent}`
        window.scrollTo(0, 0)  // in a narrow window, the packet's steps are far above its id
    }
})
"""

_TAP = """
if (axis.start < cb_obj.x && cb_obj.x < axis.end) {
    status.text = hint
    choice.slot = Math.abs(Math.round(cb_obj.x))  // not -0
}
"""


def navigation(charts: Charts, parts: dict[str, Any], runs: int) -> CustomJS:
    """Let a click choose a slot. Returns the script for the rest, to run as the page opens.

    `parts` are the `axis`, the `choice`, the `status` line, and the `hint` that this shows when it
    has nothing else to say.
    """
    tap = CustomJS(args=parts, code=_TAP)
    for plot in charts.figures:
        plot.js_on_event(Tap, tap)
    held = f"{charts.start:,} to {charts.stop - 1:,}"
    settings = {
        "runs": runs,
        "marker": charts.marker,
        "close_up": CLOSE_UP,
        "widest": WIDEST,
        "outside": f"<p>The address asks for slots that this page lacks. It holds {held}.</p>",
    }
    return CustomJS(args=parts | settings, code=_WINDOW + _ADDRESS + _LINKS)
