import sys
import types

from netsim.support import progress


def test_a_notebook_gets_one_bar_that_goes_away(monkeypatch, capsys):
    calls = []

    class Handle:
        def display(self, content, raw):
            calls.append(("display", content["text/html"]))

        def update(self, content, raw):
            calls.append(("update", content["text/html"]))

    shell = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(DisplayHandle=Handle))
    monkeypatch.setattr(progress, "BAR_AFTER_S", 1000)
    with progress.progress("Short", 4) as report:
        report(4)
    assert calls == []

    monkeypatch.setattr(progress, "BAR_AFTER_S", 0)
    monkeypatch.setattr(progress, "REDRAW_AFTER_S", 0)
    with progress.progress("<Long>", 4) as report:
        report(1)
        report(3)
    assert calls == [
        ("display", '&lt;Long&gt; <progress value="0.250"></progress> 25%'),
        ("update", '&lt;Long&gt; <progress value="0.750"></progress> 75%'),
        ("update", ""),
    ]
    assert capsys.readouterr().err == ""
