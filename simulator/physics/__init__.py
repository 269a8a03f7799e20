"""One model for each kind of asset, and the balance of the buses between them. Replays and live runs share both."""
