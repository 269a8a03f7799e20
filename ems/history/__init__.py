"""What the daemon read, decided and commanded, in one SQLite file."""
