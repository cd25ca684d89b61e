"""The Markov chain that a given policy makes. Start at exact_analysis.py."""
