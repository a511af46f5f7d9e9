"""Planning: studies and their reports, away from any wire. The modules here serve them all."""
