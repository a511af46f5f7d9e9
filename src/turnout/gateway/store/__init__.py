"""The SQLite store: history, jobs, volumes, the outbox, and the state that a restart needs."""
