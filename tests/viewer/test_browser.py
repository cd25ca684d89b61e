"""Uses the page in Chromium, and compares what it shows with the trace.

A page takes seconds to load, so each test makes many checks on one.
"""

import re
from urllib.parse import urlsplit

import numpy as np
import pytest
from helpers import unit_links
from playwright.sync_api import expect

import netsim

MARKUP = '<img src=x onerror="window.hacked=1">$$x$$@left{0}</script>'
MODEL = "window.Bokeh?.documents[0]?.get_model_by_name"


def close_to(value):
    return pytest.approx(value, rel=1e-3, abs=1e-9)


def numbers(text):
    found = re.findall(r"(?<![\w.])-?\d[\d,]*\.?\d*(?:e[-+]\d+)?", text)
    return [float(each.replace(",", "")) for each in found]


def axis(page):
    return page.evaluate(f"[{MODEL}('axis').start, {MODEL}('axis').end]")


def settled(page):
    """Waits for the statistics of the slots in view, which follow the picture. Gives the window."""
    page.wait_for_function(f"{MODEL}('bins')?.data.left.length > 1")
    left, right = axis(page)
    start, stop = int(np.ceil(left)), int(np.floor(right)) + 1
    expect(page.locator(".statistics h4").last).to_contain_text(f"slots {start:,} to {stop - 1:,}")
    return start, stop


def settled_axis(page):
    """Waits until the address holds the slots in view. Gives them."""
    left, right = axis(page)
    start, stop = int(np.ceil(left)), int(np.floor(right)) + 1
    page.wait_for_function(f"location.hash.startsWith('#slots={start}:{stop}')")
    return start, stop


def point(page, panel, slot):
    """Where a slot is on the screen, at half a panel's height."""
    return page.evaluate(
        f"""([panel, slot]) => {{
            const view = Bokeh.index.find_one({MODEL}(panel))
            const box = view.canvas_view.el.getBoundingClientRect()
            return [box.x + view.frame.x_scale.compute(slot), box.y + view.frame.bbox.vcenter]
        }}""",
        [panel, slot],
    )


def hover(page, panel, slot):
    """The tooltip, as a dictionary."""
    page.mouse.move(0, 0)
    labels, values = page.locator(".bk-tooltip-row-label"), page.locator(".bk-tooltip-row-value")
    expect(labels).to_have_count(0)
    page.mouse.move(*point(page, panel, slot), steps=2)
    labels.first.wait_for()
    names = [label.strip().removesuffix(":") for label in labels.all_text_contents()]
    return dict(zip(names, map(str.strip, values.all_text_contents()), strict=True))


def check_hover(page, trace, slot):
    shown, row = hover(page, "flows", slot), trace.loc[slot]
    assert shown["Slot"] == f"{slot:,}"
    assert shown["Mode"].startswith(f"M{row['mode']:.0f} ")
    for j in 1, 2:
        assert float(shown[f"Gain, S{j} (dB)"]) == close_to(10 * np.log10(row[f"gain{j}"]))
        for label, stem in ("Flow, into B", "in"), ("Flow, out of B", "out"), ("Queue, B", "q"):
            assert float(shown[f"{label}{j} (bits/symbol)"]) == close_to(row[f"{stem}{j}"])


def check_network(page, trace, slot):
    row = trace.loc[slot]
    expect(page.locator(".network h4")).to_contain_text(f"Slot {slot:,}: M{row['mode']:.0f} ")
    for j in 1, 2:
        for flow in f"in{j}", f"out{j}":
            drawn = numbers(page.locator(f"svg .{flow}").text_content())
            assert sum(drawn) == close_to(row[flow])
        levels = numbers(page.locator(f"svg .q{j} text").last.text_content())
        assert levels == close_to(trace[f"q{j}"].loc[slot - 1 : slot].tolist())


def is_painted(page, panel, slot, value):
    """Whether a panel has a curve's colour, and not white or grey, at this point."""
    return page.evaluate(
        f"""([panel, slot, value]) => {{
            const view = Bokeh.index.find_one({MODEL}(panel))
            const x = view.frame.x_scale.compute(slot), y = view.frame.y_scale.compute(value)
            const [red, , blue] = view.canvas_view.primary.ctx.getImageData(x, y, 1, 1).data
            return Math.abs(red - blue) > 50
        }}""",
        [panel, slot, value],
    )


def check_age(page, trace, slot):
    """The newest bit that has been delivered entered when as many had entered as have left."""
    shown = hover(page, "ages", slot)
    for j, label in (1, "1 to 2"), (2, "2 to 1"):
        delivered = trace[f"out{j}"].loc[:slot].sum()
        made = trace[f"in{j}"].cumsum().searchsorted(delivered - 1e-6)
        assert float(shown[f"Age, {label} (slots)"]) == slot - made


def check_modes(page, trace):
    """The legend names the modes that occur, and a bar with no share has no height."""
    named = page.locator("span:has(> i)", has_text=re.compile(r"^(M\d|idle)")).all_inner_texts()
    assert [name[:2] for name in named] == [f"M{mode}" for mode in sorted(set(trace["mode"]))]
    painted = page.evaluate(
        f"""{MODEL}('modes').renderers.filter((bar) => bar.glyph.y2)
            .filter((bar) => bar.data_source.data[bar.glyph.y2.field].some((top) => top)).length"""
    )
    assert painted == len(named)


def cells(page, part, title):
    return numbers(page.locator(f".{part} tr", has_text=title).first.inner_text())


def press(page, button):
    page.get_by_role("button", name=button, exact=True).click()


def type_slot(page, text):
    page.get_by_placeholder("slot number").fill(text)
    page.keyboard.press("Enter")


def paste(page, address):
    page.evaluate("(address) => { location.hash = address }", address)


def zoom_in(page, slots):
    while np.diff(before := axis(page)) > slots:
        page.mouse.wheel(0, -250)
        page.wait_for_function(f"{MODEL}('axis').start > {before[0]}")


def test_from_the_whole_run_to_one_slot(here, serve, visit):
    trace = netsim.simulate(netsim.Scenario(slots=100_000), out="run").trace
    url = serve(netsim.load_run("run"))
    page = visit(url)
    assert settled(page) == (0, 100_000)
    check_modes(page, trace)
    shown = hover(page, "queues", 70_000)
    first, last = map(int, numbers(shown["Slot"]))
    queue = trace["q1"].loc[first:last]
    assert len(queue) == 128
    assert numbers(shown["Queue, B1 (bits/symbol)"]) == close_to(
        [queue.mean(), queue.min(), queue.max()]
    )

    zoom_in(page, 100)
    start, stop = settled(page)
    assert abs(start - 70_000) < 500
    check_hover(page, trace, start + 3)
    window = trace.iloc[start:stop]
    rates = [window["out1"].mean(), window["out2"].mean()]
    shown = cells(page, "statistics", "Rate")  # each with its interval, and rounded to match
    assert shown[2::2] == pytest.approx(rates, abs=max(shown[3::2]) / 10)
    assert cells(page, "statistics", "Relay queue") == close_to(
        window[["q1", "q2"]].mean().tolist()
    )
    low, high = page.evaluate(f"[{MODEL}('queues').y_range.start, {MODEL}('queues').y_range.end]")
    levels = window[["q1", "q2"]].to_numpy()
    assert low < levels.min() < levels.max() < high < low + 1.5 * np.ptp(levels)

    page.wait_for_function(f"{MODEL}('ages').y_range.end > 2")
    check_age(page, trace, start + 4)

    slot = start + 5
    page.mouse.click(*point(page, "gains", slot))
    check_network(page, trace, slot)
    metrics = [netsim.load_run("run").explain(slot)[f"lambda{k}"] for k in range(1, 7)]
    assert numbers(page.locator(".network .chosen").inner_text())[-1] == close_to(max(metrics))
    press(page, "Next")
    check_network(page, trace, slot + 1)
    press(page, "Previous")
    check_network(page, trace, slot)

    page.mouse.move(*point(page, "flows", stop - 2))
    page.mouse.down()
    page.mouse.move(*point(page, "flows", start + 2), steps=3)
    page.mouse.up()
    assert settled(page)[0] > (start + stop) / 2

    press(page, "Longest queue")
    check_network(page, trace, trace[["q1", "q2"]].max(axis=1).idxmax())
    press(page, "Longest delay")
    delays = netsim.load_run("run").window(derived=True)[["delay1", "delay2"]]
    check_network(page, trace, delays.max(axis=1).idxmax())
    press(page, "Next outage or drop")
    expect(page.locator(".status")).to_have_text("This run has no outage or drop.")
    type_slot(page, MARKUP)
    expect(page.locator(".status")).to_contain_text(f"{MARKUP}' is not a slot")
    type_slot(page, "1,5")
    expect(page.locator(".status")).to_contain_text("'1,5' is not a slot")
    type_slot(page, "99,999")
    check_network(page, trace, 99_999)
    window = settled(page)
    assert window[1] == 100_000
    expect(page).to_have_url(re.compile(f"#slots={window[0]}:100000&slot=99999$"))
    page.go_back()
    check_network(page, trace, delays.max(axis=1).idxmax())
    press(page, "Whole run")
    expect(page.locator(".statistics h4").last).to_contain_text("slots 0 to 99,999")
    check_addresses(page, trace)
    check_a_replaced_run_and_a_restart(page, serve, urlsplit(url).port)


def check_addresses(page, trace):
    """Ends with the wheel at its limit, and slot 70 chosen out of view."""
    paste(page, "slots=5:9&slot=100000")
    expect(page.locator(".status")).to_contain_text("lacks. It holds 0 to 99,999.")
    expect(page.locator(".network")).to_have_text("")
    paste(page, "slots=500:510&slot=70")
    check_network(page, trace, 70)
    assert settled(page) == (500, 510)
    page.mouse.move(*point(page, "gains", 505))
    zoom_in(page, 4.001)
    narrowest = axis(page)
    assert np.diff(narrowest) == pytest.approx(4) and narrowest[0] < 505 < narrowest[1]
    page.mouse.wheel(0, -250)
    settled(page)
    assert axis(page) == pytest.approx(narrowest)


def check_a_replaced_run_and_a_restart(page, serve, port):
    window = settled_axis(page)
    trace = netsim.simulate(netsim.Scenario(slots=900, seed=2), out="run", overwrite=True).trace
    notice = page.locator(".notice")
    for button in "Longest queue", "Next outage or drop":
        press(page, button)
        expect(notice).to_contain_text("Start the viewer again")
        expect(page.locator(".status")).not_to_contain_text("Searching")
    assert notice.locator("p").inner_text().count("replaced") == 1
    expect(page.locator(".network")).to_have_text("")
    expect(page.locator(".statistics")).to_have_text("")

    serve.viewers[-1].close()
    expect(notice).to_contain_text(f"The viewer has stopped. Start it with --port {port}")
    serve(netsim.load_run("run"), port=port)
    check_network(page, trace, 70)
    assert settled(page) == window
    expect(notice).to_have_text("")


class Counting(netsim.Relay):
    columns = (MARKUP, "sparse")

    def end_slot(self):
        setattr(self, MARKUP, self.state.slot / 2)
        self.sparse = {0: self.state.slot, 1: -np.inf}.get(self.state.slot % 10)


def too_fast_at_times(state):
    if state.slot % 2:
        return netsim.Decision(6)
    return netsim.Decision(1, rate1=state.c1r + 1 if state.slot % 50 == 40 else state.c1r)


@pytest.fixture(scope="module")
def own():
    traffic = {"traffic": {"rate": 2}}
    scenario = netsim.Scenario(
        slots=300, user1=traffic, relay={"node": Counting}, policy=too_fast_at_times
    )
    return netsim.simulate(scenario)


def test_traffic_losses_and_a_column_whose_name_is_markup(own, serve, visit):
    page, trace = visit(serve(own, 50, 120)), own.trace
    page.set_viewport_size({"width": 1366, "height": 1000})  # so that no panel is scrolled away
    assert settled(page) == (50, 120)
    assert float(hover(page, "own0", 66)[f"Your column, relay_{MARKUP}"]) == 33
    assert [is_painted(page, "own1", slot, 60) for slot in (58, 60, 62)] == [False, True, False]
    waiting = hover(page, "waiting", 70)["Users' queue, waiting at user 1 (bits/symbol)"]
    assert float(waiting) == close_to(trace["user_q1"][70])
    for slot in 90, 140:
        press(page, "Next outage or drop")
        expect(page.locator(".network h4")).to_contain_text(f"Slot {slot}:")
        assert numbers(page.locator("svg .in1").text_content()) == [
            close_to(trace["outage1"][slot])
        ]
        expect(page.locator("svg .in1")).to_contain_text("lost")
    assert cells(page, "network", f"relay_{MARKUP}")[-1] == 70
    _, stop = settled(page)
    assert cells(page, "statistics", f"relay_{MARKUP}_max")[-1] == (stop - 1) / 2
    assert page.locator("img").count() == 0 and page.evaluate("window.hacked") is None


def test_another_origin_can_frame_the_page_but_not_read_it(serve, browser):
    url = serve(netsim.simulate(netsim.Scenario(slots=9), "simpy"))
    page = browser.new_page()
    page.goto(url.replace("127.0.0.1", "localhost") + "missing")  # a page of another origin
    page.route("**/*.js*", lambda route: route.abort())  # drawing the charts would take seconds
    with page.expect_event("framenavigated", lambda frame: frame.url == url) as framed:
        page.set_content(f'<iframe src="{url}"></iframe>')
    assert framed.value.title() == "netsim"
    assert page.evaluate("document.querySelector('iframe').contentDocument") is None
    assert (
        page.evaluate("(url) => fetch(url).then(() => 'read', () => 'refused')", url) == "refused"
    )
    page.close()


class Tagged(netsim.Source):
    def arrivals(self):
        return [{"note": MARKUP[:40]}] if self.state.slot in (3, 170) else []


class Deaf(netsim.Relay):
    def __init__(self, until):
        self.until = until

    def listens(self):
        return self.state.slot >= self.until

    def send(self, bits1, bits2):
        return (bits1, bits2) if self.state.slot >= 150 else (0.0, 0.0)


@pytest.fixture(scope="module")
def tracked():
    """Packet 0 is made in slot 3, reaches the relay in slot 5 or 30, and is held until 150."""
    scenario = unit_links(
        slots=200,
        one_way=True,
        packets={"track": True},
        user1={"traffic": Tagged},
        policy=lambda state: netsim.Decision(5 if state.q1 else 1),
    )
    return [netsim.simulate(scenario.updated({"relay.node": Deaf(until)})) for until in (5, 30)]


def check_step(page, slot, words):
    expect(page.locator(".step.chosen")).to_have_text(f"{slot}: {words}")
    expect(page.locator(".network h4").last).to_have_text(re.compile(rf"Slot {slot}\b"))
    left, right = axis(page)
    assert left < slot < right


def follow_a_packet(page):
    """From slot 4 of the first of the tracked runs, to the packet's end and back."""
    expect(page.locator(".network tr", has=page.locator("button.id")).first).to_have_text("1→R02no")
    expect(page.locator(".network tr", has_text="note=").first).to_contain_text(MARKUP[:40])
    page.locator("button.id").first.click()
    check_step(page, 4, "1→R, attempt 2 failed")
    expect(page.locator(".packet")).to_contain_text(MARKUP[:40])
    assert page.locator("img").count() == 0
    press(page, "Later")
    check_step(page, 5, "1→R, attempt 3 arrived")
    press(page, "Later")
    check_step(page, 150, "R→2, attempt 1 arrived; delivered")
    expect(page.get_by_role("button", name="Later")).to_be_disabled()
    page.go_back()
    check_step(page, 5, "1→R, attempt 3 arrived")
    press(page, "Earlier")
    check_step(page, 4, "1→R, attempt 2 failed")


def test_a_packet_is_followed_in_either_of_two_runs(tracked, serve, visit):
    page = visit(serve(tracked[0], beside=tracked[1]) + "#slots=0:20&slot=4")
    follow_a_packet(page)
    page.locator(".network").last.locator("button.id").click()
    expect(page.locator(".packet")).to_contain_text("Packet 0 of run 2")
    expect(page.locator(".step")).to_have_count(7)  # slots 3 to 7, a gap, and the end
    page.locator(".step button").last.click()
    check_step(page, 150, "R→2, attempt 1 arrived; delivered")
    press(page, "Previous")
    expect(page.locator(".network").first).to_contain_text("The relay held back all of the 1")
    press(page, "Close")
    expect(page.locator(".packet")).to_be_hidden()
    paste(page, "slot=150&packet=2:99")
    expect(page.locator(".packet")).to_contain_text("no packet 99")
    page.locator(".network button.slot").first.click()  # where the delivered packet was created
    expect(page.locator(".network h4").first).to_contain_text("Slot 3: M1")


def test_a_packet_is_followed_on_a_standalone_page(tracked, here, command, visit):
    tracked[0].save("run")
    assert command("view", "run", "--slots", "4:160", "--html", "page.html")[0] == 0
    page = visit((here / "page.html").as_uri() + "#slots=4:24")
    page.wait_for_function(f"{MODEL}('axis')?.end == 23.5")
    assert hover(page, "losses", 10)["Lost, held back 1 (bits/symbol)"] == "1"
    page.mouse.click(*point(page, "gains", 4))
    follow_a_packet(page)
    expect(page.locator(".step").first).to_contain_text("3 (not on this page): created")
    expect(page.get_by_role("button", name="Earlier")).to_be_disabled()
    page.mouse.click(*point(page, "gains", 9))
    expect(page.locator(".network")).to_contain_text("No packet was on the air.")


class DropsOnce(netsim.Buffer):
    def discard(self):
        return self.level / 2 if self.state.slot == 12 else 0.0


@pytest.fixture(scope="module")
def pair():
    """Two runs that decide differently in slots 37 and 150.

    The second drops bits in slot 12, and has an outage in 298.
    """

    def alternating(state, pauses):
        if state.slot == 298 and 150 in pauses:
            return netsim.Decision(3, rate1=50)
        return netsim.Decision(0 if state.slot in pauses else 6 if state.slot % 2 else 3)

    def run(pause, **keys):
        policy = {"name": alternating, "params": {"pauses": (pause,)}}
        return netsim.simulate(netsim.Scenario(slots=300, policy=policy, **keys), "simpy")

    return run(37, relay=Counting), run(150, buffer1=DropsOnce)


def check_rates(page, runs, start, stop):
    means = [run.window(start, stop)[name].mean() for run in runs for name in ("q1", "q2")]
    assert cells(page, "statistics", "Relay queue") == close_to(means)


def test_two_runs_on_one_axis(pair, serve, visit):
    page = visit(serve(pair[0], 0, 60, beside=pair[1]))
    check_rates(page, pair, *settled(page))
    expect(page.locator(".fading")).to_have_text("The runs had the same fading.")
    rows = page.locator(".statistics table").first.locator("tr")
    heights = rows.evaluate_all("(rows) => rows.map((row) => row.offsetHeight)")
    assert max(heights) < 20  # so no label is broken
    for n, panel in enumerate(("queues", "queues 2")):
        shown = hover(page, panel, 40)
        assert shown["Values of"] == f"run {n + 1}"
        assert float(shown["Queue, B1 (bits/symbol)"]) == close_to(pair[n].trace["q1"][40])
    status = page.locator(".status")
    press(page, "Next difference")
    expect(status).to_contain_text(re.compile("Slot 12: both chose M3.* dropped by B1: 0 in run 1"))
    for slot, modes in (37, ("M0", "M6")), (150, ("M3", "M0")):
        press(page, "Next difference")
        headings = [re.compile(f"Slot {slot}: {mode}") for mode in modes]
        expect(page.locator(".network h4")).to_have_text(headings)
    expect(status).to_contain_text("differ only in amounts or powers are skipped")
    check_rates(page, pair, *settled(page))
    for answer in "Run 2. Slot 298: outage 1", "There is no outage or drop after slot 298.":
        press(page, "Next outage or drop")
        expect(status).to_contain_text(answer)
    press(page, "Next")
    expect(page.locator(".network h4").last).to_contain_text("Slot 299:")
    press(page, "Next difference")
    expect(status).to_have_text("The runs have the same modes and flows of bits after slot 299.")


def test_two_runs_on_a_standalone_page(pair, here, command, visit):
    folder = MARKUP.replace("/", "")
    pair[0].save(folder)
    pair[1].save("b")
    assert command("view", folder, "b", "--slots", "20:290", "--html", "page.html")[0] == 0
    page = visit((here / "page.html").as_uri())
    page.set_viewport_size({"width": 1366, "height": 1100})  # so that no panel is scrolled away
    assert settled(page) == (20, 290)
    check_rates(page, pair, 20, 290)
    assert page.title() == page.locator("h1").inner_text() == f"{folder} and b"
    expect(page.locator(".fading")).to_have_text("The runs had the same fading.")

    status = page.locator(".status")
    for slot in 37, 150:
        press(page, "Next difference")
        expect(status).to_contain_text(f"Slot {slot}: the runs decide")
        left, right = axis(page)
        assert left < slot < right == left + 60
    press(page, "Next difference")
    expect(status).to_contain_text("No later slot on this page")
    paste(page, "slots=100:250")
    page.wait_for_function(f"{MODEL}('axis').start == 99.5")
    page.mouse.move(*point(page, "gains", 200))
    zoom_in(page, 100)
    shown = hover(page, "own0", 202)
    assert float(shown[f"Your column, relay_{MARKUP}"]) == 101
    assert float(shown["Queue, B1 (bits/symbol)"]) == close_to(pair[0].trace["q1"][202])
    check_age(page, pair[0].trace, 202)
    low, high = page.evaluate(f"[{MODEL}('own0').y_range.start, {MODEL}('own0').y_range.end]")
    assert 55 < low < 100 < high < 125
    assert page.locator("img").count() == 0 and page.evaluate("window.hacked") is None

    page.evaluate(f"{MODEL}('axis').setv({{start: 20, end: 37.2}})")  # which cuts the slot
    press(page, "Next difference")
    expect(status).to_contain_text("Slot 37:")
    assert axis(page)[1] >= 37.5
    paste(page, "slots=280:290&slot=289")
    page.wait_for_function(f"{MODEL}('choice').slot == 289")
    press(page, "Next difference")
    expect(status).to_contain_text("no later difference")


# Whether the right end of each cell can be seen, once the start of its row is in view.
IS_WHOLE = """(cells) => cells.map((cell) => {
    cell.parentElement.firstChild.scrollIntoView({block: "nearest"})
    const {right, top, height} = cell.getBoundingClientRect()
    return cell.contains(cell.getRootNode().elementFromPoint(right - 2, top + height / 2))
})"""


def check_no_number_is_cut_off(page):
    for part in "statistics", "network":
        whole = page.locator(f".{part} td:last-child").evaluate_all(IS_WHOLE)
        assert len(whole) > 10 and all(whole), part


def check_the_queues_are_in_view(page, lowest):
    page.wait_for_function(
        f"""() => ["queues", "{lowest}"].every((name) => {{
            const view = Bokeh.index.find_one({MODEL}(name))
            const box = view.canvas_view.el.getBoundingClientRect()
            return box.top > 0 && box.bottom <= innerHeight && view.frame.bbox.height >= 35
        }})""",
        timeout=20_000,
    )
    assert page.evaluate(f"{MODEL}('{lowest}').below[0].visible")
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")
    assert hover(page, lowest, 30)["Slot"] == "30"  # so nothing covers it

    panels = page.evaluate(
        """() => [...Bokeh.index.all_views()].filter((view) => view.frame).map((view) => {
            const {bottom} = view.el.getBoundingClientRect()
            const axis = view.owner.find_one(view.model.left[0])
            const overflow = bottom - view.parent.el.getBoundingClientRect().bottom
            return [view.model.name, axis.tick_coords.major[1].length, overflow]
        })"""
    )
    assert len(panels) > 10  # more than fit
    for name, ticks, overflow in panels:  # a panel that overflows lies under the next legend
        assert overflow < 1 and (ticks >= 2 or name.startswith(("modes", "relays"))), name


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize(
    ("count", "width", "height"),
    [(1, 1366, 768), (2, 1280, 625)],
    ids=["three relays on a full screen", "two unlike runs below a browser's bars"],
)
def test_a_crowded_page_on_a_small_screen(count, width, height, serve, visit):
    user = {"traffic": {"rate": 3e-6, "packet": 1e-6}, "buffer": 2e-5}  # so the numbers are long
    policy = {"name": "back-pressure", "size": 1e-4}
    one_way = netsim.Scenario(slots=2000, snr_db=-50, user1=user, policy=policy, one_way=True)
    relays = 3 if count == 1 else 1
    scenario = one_way.updated({"one_way": False, "user2": user, "relay.count": relays})
    run = netsim.simulate(scenario, "simpy")
    page = visit(serve(run, beside=netsim.simulate(one_way, "simpy") if count == 2 else None))
    page.set_viewport_size({"width": width, "height": height})
    settled(page)
    heading = page.locator(".network h4").last
    press(page, "Longest queue")
    expect(heading).to_be_in_viewport()
    assert ("summed over the 3 relays" in page.locator(".status p").inner_text()) == (count == 1)
    expect(page.locator(".statistics tr", has_text="Rate").first).to_be_in_viewport()
    check_no_number_is_cut_off(page)
    paste(page, "slots=0:50&slot=20")
    expect(heading).to_contain_text("Slot 20")
    settled(page)
    check_the_queues_are_in_view(page, "queues 2" if count == 2 else "queues")
    assert point(page, "queues", 49)[0] - point(page, "queues", 0)[0] > 250  # pixels

    page.set_viewport_size({"width": 683, "height": height})
    frame = f"Bokeh.index.find_one({MODEL}('queues')).frame.bbox"
    page.wait_for_function(f"450 < {frame}.width && {frame}.width < 683", timeout=20_000)
    assert heading.bounding_box()["y"] > point(page, "queues", 0)[1]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
