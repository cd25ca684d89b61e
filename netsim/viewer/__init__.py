"""A run in the browser. Only this part imports Bokeh.

`subject` holds the run, or two. `panels` says what there is to draw, `envelope` condenses it, and
`charts` draws it in a `frame`. `page` answers the user's clicks and zooms, with `search` and
`slot_panel`, and `server` serves that page. `standalone` writes one that needs no server.
"""
