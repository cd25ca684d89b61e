"""The network of the paper's Section II: links, modes, capacities and the arithmetic of a slot.

Rates and queues are in bits/symbol and time is in slots. Index 1 marks user 1's bits, which
pass through B1 to user 2.
"""
