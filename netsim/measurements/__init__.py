"""Series of gains from users' files.

`measured.read` is the way in. `formats` gives a `chosen_column.OpenFile`, through one of the
`*_files` modules; `where` picks rows; `values` makes numbers; `plausibility` gives notices.
"""
