"""The SimPy engine: users, relay, buffers, controller and the medium between them."""
