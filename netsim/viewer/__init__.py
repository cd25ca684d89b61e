"""A run in the browser. Only this part imports Bokeh.

- `launch` is `netsim.view`, and `subject` holds the run to show, or two.
- `panels` says what there is to draw, and `envelope` reads it in bins of slots.
- `charts` draws the panels, and `frame` lays them out beside the tables.
- `navigation` keeps the window and the chosen slot in the page's address.
- `packet_steps` follows one packet through its life.
- `page` answers clicks and zooms, with `search` and `slot_panel`. `server` serves that page.
- `standalone` writes a page that needs no server.
"""
