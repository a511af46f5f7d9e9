"""The data that control works on: the layout, the state, commands, events, alarms and holds."""
