"""`ems demo`: the daemon in this process, and a simulated island in another, joined by loopback sockets."""
