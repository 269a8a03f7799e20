"""The dashboard and the API that the daemon serves."""
