"""The page's address holds its window and its chosen slot, so a reload or a bookmark keeps them."""

from bokeh.models import CustomJS

from netsim.viewer.charts import Charts

_READ = """
const found = /^#slots=(\\d+):(\\d+)(?:&slot=(\\d+))?$/.exec(location.hash)
const [start, stop, slot] = (found ?? []).slice(1).map(Number)
const [least, most] = axis.bounds
if (least < start && start + axis.min_interval <= stop && stop - 1 < most) {
    axis.setv({start: start - 0.5, end: stop - 0.5})
    if (start <= slot && slot < stop)
        marker.setv({left: slot - 0.5, right: slot + 0.5, visible: true})
}
"""

# It waits for the window to come to rest, since browsers limit how often an address may change.
_WRITE = """
clearTimeout(window.address_timer)
window.address_timer = setTimeout(() => {
    const start = Math.max(0, Math.ceil(axis.start)), stop = Math.floor(axis.end) + 1
    const slot = marker.visible ? marker.left + 0.5 : NaN
    const chosen = start <= slot && slot < stop ? `&slot=${slot}` : ""
    history.replaceState(null, "", `#slots=${start}:${stop}${chosen}`)
}, 100)
"""


def keep_in_address(charts: Charts) -> CustomJS:
    """Write each move into the address. Returns a script that reads it back as the page opens."""
    parts = {"axis": charts.axis, "marker": charts.marker}
    write = CustomJS(args=parts, code=_WRITE)
    charts.axis.js_on_change("start", write)
    charts.axis.js_on_change("end", write)
    charts.marker.js_on_change("left", write)
    return CustomJS(args=parts, code=_READ)
