"""The charts' JavaScript. It runs in the browser, so a page with no server has it too."""

# Scales a panel to the bins in view. `drawn` pairs each glyph with a field that it shows.
FIT = """
const {left, right} = source.data
let low = from_zero ? 0 : Infinity, high = from_zero ? 0 : -Infinity
for (const [glyph, field] of drawn) {
    if (!glyph.visible)
        continue
    const values = source.data[field]
    for (let i = 0; i < left.length; i++) {
        if (right[i] > x.start && left[i] < x.end && isFinite(values[i])) {
            low = Math.min(low, values[i])
            high = Math.max(high, values[i])
        }
    }
}
if (low <= high) {
    const margin = (high - low) * 0.06 || Math.abs(high) * 0.06 || 1
    y.setv({start: low - margin, end: high + margin}, {sync: false})
}
"""

# Ticks at the widest round step that gives at least `fewest` of them. Bokeh's own ticker may give
# a low panel just one, which shows no scale.
TICKS = """
const {start, end} = cb_data, decade = 10 ** Math.floor(Math.log10(end - start))
for (const step of [5, 2, 1, 0.5, 0.2, 0.1].map((factor) => factor * decade)) {
    const first = Math.ceil(start / step), count = Math.floor(end / step) - first + 1
    if (count >= fewest)
        return Array.from({length: count}, (_, n) => (first + n) * step)
}
return []
"""

# Keeps only the values just before a gap. A stepped line leaves those out, so they are drawn apart.
BEFORE_GAPS = "return xs.map((x, i) => i + 1 < xs.length && !isFinite(xs[i + 1]) ? x : NaN)"

# A gain of 0 has no value in dB. This lets its band reach below the panel.
FLOORED = "return xs.map((x) => isFinite(x) ? x : -1000)"

# A tooltip's cell. `format` is "slots", a curve's field, or "shares" and several fields.
# `pairs` holds each field with its label.
CELL = """
const labels = new Map(pairs)
const data = source.data, i = special_vars.index
const first = data.left[i] + 0.5, last = data.right[i] - 0.5
const whole = (x) => Math.round(x).toLocaleString("en-US")
const show = (x) => !isFinite(x) ? "-" : Math.abs(x) >= 1e4 ? whole(x) : `${+x.toPrecision(5)}`
const [kind, ...fields] = format.split(" ")
if (kind == "slots")
    return first == last ? whole(first) : `${whole(first)} to ${whole(last)}`
if (kind == "shares") {
    const found = fields.filter((field) => data[field][i] > 0)
    const share = (field) => first == last ? "" : ` ${+(100 * data[field][i]).toPrecision(3)} %`
    return found.map((field) => labels.get(field) + share(field)).join(", ") || "-"
}
const mean = show(data[kind][i]), low = data[`${kind}_low`], high = data[`${kind}_high`]
if (first == last)
    return mean
return low ? `mean ${mean}, from ${show(low[i])} to ${show(high[i])}` : `mean ${mean}`
"""
