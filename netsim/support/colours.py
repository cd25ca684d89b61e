"""Okabe and Ito's palette, which readers with a colour deficiency can tell apart."""

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
# By the mode's number, from the idle slot's 0.
MODE_COLOURS = ("#DDDDDD", "#56B4E9", "#009E73", "#0072B2", "#F0E442", "#CC79A7", "#E69F00")
