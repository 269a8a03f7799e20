"""The control cycle, the same for the daemon and the replay."""
