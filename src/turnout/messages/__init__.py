"""Text for people: each message is a key and its values, put into a language at the edge."""
