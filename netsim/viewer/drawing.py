"""The network in one slot, as SVG: who sends to whom, how many bits, and what the buffers hold."""

from typing import NamedTuple

from netsim.viewer.style import DIRECTION_COLOURS, LOSS_COLOUR, number

# Lengths are in the drawing's own units, which are about a pixel.
_WIDTH = 380
_RELAY_LEFT = 130
_RELAY_RIGHT = 250
_USER_RADIUS = 19
_USER_X = {1: 21, 2: _WIDTH - 21}
_IDLE_COLOUR = "#CCCCCC"


class Arrow(NamedTuple):
    """One direction's use of one link. Amounts are in bits/symbol."""

    granted: bool  # the mode uses it
    bits: float  # that arrived
    lost: float  # that were sent in vain


UNUSED = Arrow(False, 0.0, 0.0)


class Route(NamedTuple):
    """A direction's way from its user, through its buffer, to the other user."""

    uplink: Arrow  # from the user to the relay
    downlink: Arrow  # from the relay to the other user
    before: float  # the buffer's level as the slot began
    after: float  # and as it ended
    full: float  # the level that fills the bar
    limited: bool  # that level is the buffer's size, and not just the run's peak


def network(relay: str, routes: dict[int, Route]) -> str:
    """Draw the relay called `relay` between the users, with a row for each direction."""
    height = 26 + 50 * len(routes)
    rows = {j: 46 + 50 * n for n, j in enumerate(routes)}
    middle = sum(rows.values()) / len(rows)
    parts = [
        f'<rect x="{_RELAY_LEFT}" y="1" width="{_RELAY_RIGHT - _RELAY_LEFT}" '
        f'height="{height - 2}" rx="8" fill="#F7F7F7" stroke="#555"/>',
        _text(_WIDTH / 2, 15, relay, weight="bold"),
    ]
    for user, x in _USER_X.items():
        parts.append(
            f'<rect x="{x - _USER_RADIUS}" y="24" width="{2 * _USER_RADIUS}" '
            f'height="{2 * (middle - 24)}" rx="8" fill="#F7F7F7" stroke="#555"/>'
        )
        parts.append(_text(x, middle - 2, "user", weight="bold"))
        parts.append(_text(x, middle + 11, str(user), weight="bold"))
    stops = [_USER_X[1] + _USER_RADIUS, _RELAY_LEFT, _RELAY_RIGHT, _USER_X[2] - _USER_RADIUS]
    for j, route in routes.items():
        source, entry, exit_, sink = stops if j == 1 else reversed(stops)
        parts.append(_arrow(f"in{j}", source, entry, rows[j], route.uplink, DIRECTION_COLOURS[j]))
        parts.append(_arrow(f"out{j}", exit_, sink, rows[j], route.downlink, DIRECTION_COLOURS[j]))
        parts.append(_buffer(j, rows[j], route))
    return f'<svg viewBox="0 0 {_WIDTH} {height}" width="100%">{"".join(parts)}</svg>'


def _text(x: float, y: float, words: str, colour: str = "#222", weight: str = "normal") -> str:
    return f'<text x="{x}" y="{y}" fill="{colour}" font-weight="{weight}">{words}</text>'


def _arrow(name: str, tail: float, tip: float, y: float, arrow: Arrow, colour: str) -> str:
    sign = 1 if tip > tail else -1
    middle = (tail + tip) / 2
    tail += 4 * sign  # a gap at each end
    tip -= 4 * sign
    neck = tip - 10 * sign
    if arrow.lost:
        colour = LOSS_COLOUR
        label = f"{number(arrow.lost)} lost"
    elif arrow.granted:
        label = number(arrow.bits)
    else:
        colour = _IDLE_COLOUR
        label = ""
    stroke = 'stroke-width="3"' if arrow.bits else 'stroke-dasharray="4 3"'
    return (
        f'<g class="{name}"><path d="M{tail} {y}H{neck}" stroke="{colour}" {stroke}/>'
        f'<path d="M{tip} {y}L{neck} {y - 5}V{y + 5}Z" fill="{colour}"/>'
        f"{_text(middle, y - 8, label, colour, 'bold')}</g>"
    )


def _buffer(j: int, y: float, route: Route) -> str:
    """A bar for the level at the slot's end, with a tick at the level before."""
    left = _RELAY_LEFT + 8
    width = _RELAY_RIGHT - _RELAY_LEFT - 16
    scale = width / route.full if route.full else 0.0
    digits = 4 if route.after < 100 else 6  # enough to show one slot's change
    change = f"{number(route.before, digits)} → {number(route.after, digits)}"
    limit = "size" if route.limited else "peak"
    return (
        f'<g class="q{j}">'
        f"{_text(_WIDTH / 2, y - 11, f'B{j} ({limit} {number(route.full)})', '#666')}"
        f'<rect x="{left}" y="{y - 7}" width="{width}" height="14" fill="white" stroke="#888"/>'
        f'<rect x="{left}" y="{y - 7}" width="{scale * route.after:.1f}" height="14" '
        f'fill="{DIRECTION_COLOURS[j]}"/>'
        f'<path d="M{left + scale * route.before:.1f} {y - 9}v18" stroke="#222"/>'
        f"{_text(_WIDTH / 2, y + 20, change)}</g>"
    )
