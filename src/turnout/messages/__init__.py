"""Text for people: each message is a key and its values, put into a language at the edge."""

from turnout.messages.message import NOTHING, Message, sentences

__all__ = ["NOTHING", "Message", "sentences"]
