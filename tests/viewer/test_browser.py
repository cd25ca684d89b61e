"""Uses the page in Chromium, and compares what it shows with the trace."""

import re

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
        assert float(shown[f"S{j} (dB)"]) == close_to(10 * np.log10(row[f"gain{j}"]))
        for label, stem in ("into B", "in"), ("out of B", "out"), ("B", "q"):
            assert float(shown[f"{label}{j}"]) == close_to(row[f"{stem}{j}"])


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


def cells(page, part, title):
    return numbers(page.locator(f".{part} tr", has_text=title).first.inner_text())


def press(page, button):
    page.get_by_role("button", name=button, exact=True).click()


def type_slot(page, text):
    page.get_by_placeholder("slot number").fill(text)
    page.keyboard.press("Enter")


def test_from_the_whole_run_to_one_slot(here, serve, visit):
    trace = netsim.simulate(netsim.Scenario(slots=100_000), out="run").trace
    page = visit(serve(netsim.load_run("run")))
    assert settled(page) == (0, 100_000)
    shown = hover(page, "queues", 70_000)
    first, last = map(int, numbers(shown["Slot"]))
    queue = trace["q1"].loc[first:last]
    assert len(queue) == 128
    assert numbers(shown["B1"]) == close_to([queue.mean(), queue.min(), queue.max()])

    while np.diff(before := axis(page)) > 100:
        page.mouse.wheel(0, -250)
        page.wait_for_function(f"{MODEL}('axis').start > {before[0]}")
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
    page.reload()
    check_network(page, trace, 99_999)
    assert settled(page) == window
    press(page, "Whole run")
    expect(page.locator(".statistics h4").last).to_contain_text("slots 0 to 99,999")

    netsim.simulate(netsim.Scenario(slots=9), out="run", overwrite=True)
    type_slot(page, "5")
    expect(page.locator(".status")).to_contain_text("start the viewer again")
    expect(page.locator(".network")).to_have_text("")
    expect(page.locator(".statistics")).to_have_text("")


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
    assert settled(page) == (50, 120)
    assert float(hover(page, "own0", 66)[f"relay_{MARKUP}"]) == 33
    assert [is_painted(page, "own1", slot, 60) for slot in (58, 60, 62)] == [False, True, False]
    assert float(hover(page, "waiting", 70)["waiting at user 1"]) == close_to(trace["user_q1"][70])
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


class Tagged(netsim.Source):
    def arrivals(self):
        return [{"note": MARKUP[:40]}] if self.state.slot == 3 else []


class Late(netsim.Relay):
    def send(self, bits1, bits2):
        return (bits1, bits2) if self.state.slot >= 150 else (0.0, 0.0)


def test_a_click_follows_a_packet_back_to_its_entry(serve, visit):
    scenario = unit_links(
        slots=200, one_way=True, packets={"track": True}, user1={"traffic": Tagged}, relay=Late
    )
    run = netsim.simulate(scenario.updated({"policy": lambda s: netsim.Decision(5 if s.q1 else 1)}))
    page = visit(serve(run, 140, 160))
    settled(page)
    assert hover(page, "losses", 149)["held back 1"] == "1"
    type_slot(page, "149")
    expect(page.locator(".network")).to_contain_text("The relay held back all of the 1")
    press(page, "Next")
    expect(page.locator(".network tr", has_text="note=")).to_contain_text(MARKUP[:40])
    assert page.locator("img").count() == 0
    page.locator(".network button").last.click()
    expect(page.locator(".network h4")).to_contain_text("Slot 3: M1")
    assert settled(page)[0] <= 3


def test_the_standalone_page_zooms_and_hovers(own, here, command, visit):
    folder = MARKUP.replace("/", "")
    own.save(folder)
    assert command("view", folder, "--slots", "100:250", "--html", "page.html")[0] == 0
    page = visit((here / "page.html").as_uri())
    assert settled(page) == (100, 250)
    assert page.title() == page.locator("h1").inner_text() == folder
    assert "`" not in page.locator(".status").inner_text()
    page.mouse.move(*point(page, "gains", 200))
    page.mouse.wheel(0, -200)
    page.wait_for_function(f"{MODEL}('axis').start > 120")
    check_hover(page, own.trace, 201)
    assert float(hover(page, "own0", 202)[f"relay_{MARKUP}"]) == 101
    low, high = page.evaluate(f"[{MODEL}('own0').y_range.start, {MODEL}('own0').y_range.end]")
    assert 55 < low < 100 < high < 125
    window = settled_axis(page)
    page.reload()
    page.wait_for_function(f"{MODEL}('axis')?.start == {window[0] - 0.5}")
    assert page.locator("img").count() == 0 and page.evaluate("window.hacked") is None


@pytest.fixture(scope="module")
def pair():
    """Two runs that decide differently in slots 37 and 150. The second has an outage in 298."""

    def alternating(state, pauses):
        if state.slot == 298 and 150 in pauses:
            return netsim.Decision(3, rate1=50)
        return netsim.Decision(0 if state.slot in pauses else 6 if state.slot % 2 else 3)

    policies = [{"name": alternating, "params": {"pauses": pauses}} for pauses in ((37,), (150,))]
    return [netsim.simulate(netsim.Scenario(slots=300, policy=p), "simpy") for p in policies]


def check_rates(page, runs, start, stop):
    means = [run.window(start, stop)[name].mean() for run in runs for name in ("q1", "q2")]
    assert cells(page, "statistics", "Relay queue") == close_to(means)


def test_two_runs_on_one_axis(pair, serve, visit):
    page = visit(serve(pair[0], 0, 60, beside=pair[1]))
    check_rates(page, pair, *settled(page))
    expect(page.locator(".fading")).to_have_text("The runs had the same fading.")
    for n, panel in enumerate(("queues", "queues 2")):
        shown = hover(page, panel, 40)
        assert shown["Values of"] == f"run {n + 1}"
        assert float(shown["B1"]) == close_to(pair[n].trace["q1"][40])
    for slot, modes in (37, ("M0", "M6")), (150, ("M3", "M0")):
        press(page, "Next difference")
        headings = [re.compile(f"Slot {slot}: {mode}") for mode in modes]
        expect(page.locator(".network h4")).to_have_text(headings)
    status = page.locator(".status")
    expect(status).to_contain_text("differ only in amounts or powers are skipped")
    check_rates(page, pair, *settled(page))
    for answer in "Run 2. Slot 298: outage 1", "There is no outage or drop after slot 298.":
        press(page, "Next outage or drop")
        expect(status).to_contain_text(answer)
    press(page, "Next")
    expect(page.locator(".network h4").last).to_contain_text("Slot 299:")
    press(page, "Next difference")
    expect(status).to_have_text("The runs have the same modes and flows of bits after slot 299.")


class DropsOnce(netsim.Buffer):
    def discard(self):
        return 1.0 if self.state.slot == 12 else 0.0


def test_two_runs_that_differ_only_in_a_drop(serve, visit):
    scenario = unit_links(slots=20, policy=lambda state: netsim.Decision(1))
    runs = [
        netsim.simulate(each, "simpy")
        for each in (scenario, scenario.updated({"buffer1": DropsOnce}))
    ]
    page = visit(serve(runs[0], beside=runs[1]))
    settled(page)
    press(page, "Next difference")
    expect(page.locator(".status")).to_contain_text(re.compile("Slot 12: .* amounts of drop1"))


def test_two_runs_on_a_standalone_page(pair, here, command, visit):
    pair[0].save("a")
    pair[1].save("b")
    assert command("view", "a", "b", "--slots", "10:200", "--html", "page.html")[0] == 0
    page = visit((here / "page.html").as_uri())
    check_rates(page, pair, *settled(page))
    expect(page.locator(".fading")).to_have_text("The runs had the same fading.")
    for start, end in (36.8, 149.9), (20.0, 37.2):  # each cuts a differing slot at an edge
        page.evaluate(f"{MODEL}('axis').setv({{start: {start}, end: {end}}})")
        for slot in 37, 150:
            press(page, "Next difference")
            expect(page.locator(".status")).to_contain_text(f"Slot {slot}: the runs decide")
            left, right = axis(page)
            assert left <= slot - 0.5 and slot + 0.5 <= right
    page.evaluate(f"{MODEL}('axis').setv({{start: 194.5, end: 199.5}})")
    press(page, "Next difference")
    expect(page.locator(".status")).to_contain_text("no later difference")


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize("height", [768, 625], ids=["full screen", "below a browser's bars"])
def test_the_queues_and_the_slot_axis_are_in_view_on_a_small_screen(own, serve, visit, height):
    if height == 768:  # both pages have more panels than fit
        crowded = own.scenario.updated({"relay.count": 3, "power_control": True, "slots": 50})
        page = visit(serve(netsim.simulate(crowded)))
    else:
        one_way = netsim.Scenario(slots=50, one_way=True, policy="two-hop")
        page = visit(serve(own, beside=netsim.simulate(one_way, "simpy")))
    page.set_viewport_size({"width": 1366 if height == 768 else 1280, "height": height})
    settled(page)
    type_slot(page, "20")
    page.locator(".network h4").last.wait_for()
    lowest = "queues 2" if height == 625 else "queues"
    page.wait_for_function(
        f"""() => ["queues", "{lowest}"].every((name) => {{
            const view = Bokeh.index.find_one({MODEL}(name))
            const box = view.canvas_view.el.getBoundingClientRect()
            return box.top > 0 && box.bottom <= innerHeight && view.frame.bbox.height >= 35
        }})""",
        timeout=20_000,
    )
    assert page.evaluate(f"{MODEL}('{lowest}').below[0].visible")
    assert page.evaluate("document.documentElement.scrollHeight") <= height
    assert hover(page, lowest, 30)["Slot"] == "30"  # so nothing covers it

    panels = page.evaluate(
        """() => [...Bokeh.index.all_views()].filter((view) => view.frame).map((view) => {
            const {bottom} = view.el.getBoundingClientRect()
            const axis = view.owner.find_one(view.model.left[0])
            const overflow = bottom - view.parent.el.getBoundingClientRect().bottom
            return [view.model.name, axis.tick_coords.major[1].length, overflow]
        })"""
    )
    assert len(panels) > 10
    for name, ticks, overflow in panels:  # a panel that overflows lies under the next legend
        assert overflow < 1 and (ticks >= 2 or name.startswith(("modes", "relays"))), name
    heights = [row.bounding_box()["height"] for row in page.locator(".statistics tr").all()]
    assert height == 768 or max(heights) < 20  # so no label of the two runs is broken


# Whether the right end of each cell can be seen, once the start of its row is in view.
IS_WHOLE = """(cells) => cells.map((cell) => {
    cell.parentElement.firstChild.scrollIntoView({block: "center"})
    const {right, top, height} = cell.getBoundingClientRect()
    return cell.contains(cell.getRootNode().elementFromPoint(right - 2, top + height / 2))
})"""


@pytest.mark.filterwarnings("ignore::netsim.Notice")
@pytest.mark.parametrize("count", [1, 2])
def test_no_number_is_cut_off(count, serve, visit):
    user = {"traffic": {"rate": 3e-6, "packet": 1e-6}, "buffer": 2e-5}  # so the numbers are long
    policy = {"name": "back-pressure", "size": 1e-4}
    scenario = netsim.Scenario(
        slots=2000, snr_db=-50, user1=user, user2=user, relay={"count": 2}, policy=policy
    )
    run = netsim.simulate(scenario, "simpy")
    page = visit(serve(run, beside=run if count == 2 else None))
    page.set_viewport_size({"width": 1366, "height": 768})
    settled(page)
    page.mouse.click(*point(page, "queues", 1000))
    page.locator(".network h4").last.wait_for()
    for part in "statistics", "network":
        whole = page.locator(f".{part} td:last-child").evaluate_all(IS_WHOLE)
        assert len(whole) > 10 and all(whole), part
    assert point(page, "queues", 1999)[0] - point(page, "queues", 0)[0] > 300  # pixels
