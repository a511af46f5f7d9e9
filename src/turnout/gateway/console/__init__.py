"""The operator console and the HTTP API, served from a thread of their own."""
