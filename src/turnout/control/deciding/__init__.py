"""Works out what happens next: what to water, what a command does, and which alarms to raise."""
