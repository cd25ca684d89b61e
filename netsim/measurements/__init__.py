"""Series of gains from users' files.

Start at `measured.read`, which gets a link's `link_keys` and takes these steps:

1. `formats` opens the file, with one of the `*_files` modules, and takes a column from it.
2. `where` keeps the wanted rows.
3. `values` turns the cells into numbers.
4. `plausibility`, `placeholders` and `interleaving` look for signs of a misreading.
"""
