"""The best policy in packets: a Markov decision process, solved for a goal under limits."""
