"""The SimPy network. Start at medium.py, which tells the story of one slot."""
