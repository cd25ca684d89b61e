"""A run in the browser. Only this part imports Bokeh.

`panels` says what there is to draw, `envelope` condenses it, and `charts` draws it. `page` joins
the charts to `search`, `slot` and `statistics`, and `server` serves it. `standalone` needs none.
"""
