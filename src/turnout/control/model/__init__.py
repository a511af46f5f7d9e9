"""What control works on: the site's layout, the state, commands, events, alarms and holds."""
