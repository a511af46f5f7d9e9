"""A message: English text that remembers its key and values, so that it can be translated later."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

SENTENCES = "+"  # the key of several messages in a row; its values are numbered from 0


class Message(str):
    """Text for a person, such as `Message("rain.over", "The rain hold is over.")`.

    It is a `str` that reads as the English, so logs, payloads and the terminal use it as it is.
    Joining or formatting it gives a plain `str` that cannot be translated: pass it as a value of
    another message, or to `sentences`, instead.

    The key and the English must be literals, for Babel to find. Keys are stored with the records,
    so keep a message's key and the names of its values when you reword it.
    """

    __slots__ = ("key", "values")
    key: str | None
    values: dict[str, Any]  # each is text, or the `[key, values]` of a message within this one

    def __new__(cls, key: str, english: str, /, **values: object) -> Self:
        kept = {name: as_value(value) for name, value in values.items()}
        return cls.stored(fill(english, values, kept), key, kept)

    @classmethod
    def stored(cls, text: str, key: str | None = None, values: Any = None) -> Self:
        """Return a message whose English is already written. Without a key it stays English."""
        message = str.__new__(cls, text)
        message.key, message.values = key, values or {}
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message.stored, (str(self), self.key, self.values)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> Any:
        """Store it with its key and values. Earlier versions stored the text alone."""
        from pydantic_core import core_schema

        def read(given: Any) -> "Message":
            match given:
                case str():
                    return cls.stored(given)
                case {"text": str(text), "key": str(key), "values": dict(values)}:
                    return cls.stored(text, key, values)
            raise ValueError("this is not a message")

        def write(text: str) -> Any:
            if isinstance(text, Message) and text.key:
                return {"text": str(text), "key": text.key, "values": text.values}
            return str(text)

        return core_schema.no_info_plain_validator_function(
            read, serialization=core_schema.plain_serializer_function_ser_schema(write)
        )


NOTHING = Message.stored("")


def sentences(*parts: Message | None) -> Message:
    """Put whole sentences one after another, leaving out any that is missing or already said."""
    said = [part for part in dict.fromkeys(parts) if part]
    if len(said) < 2:
        return said[0] if said else NOTHING
    flat: list[Any] = []
    for value in map(as_value, said):
        flat += value[1].values() if isinstance(value, list) and value[0] == SENTENCES else [value]
    return Message.stored(in_a_row(said), SENTENCES, {str(n): v for n, v in enumerate(flat)})


def in_a_row(texts: Iterable[str]) -> str:
    """Join sentences, with whatever each needs to stand apart from the next."""
    *first, last = texts
    return "".join(text + _gap_after(text) for text in first) + last


def _gap_after(text: str) -> str:
    if text.endswith(("。", "\uff1f")):  # the wide stops of Chinese and Japanese take no space
        return ""
    return " " if text.endswith((".", "?", "!", "]")) else "; "  # as older texts have no stop


def fill(template: str, texts: Mapping[str, object], values: Mapping[str, Any]) -> str:
    """Put the texts into a template. A phrase that opens a sentence gains a capital; a name not."""
    text = template.format_map(texts)
    if template.startswith("{") and template.endswith((".", "?")):
        opener = values.get(template[1 : template.find("}")])
        if isinstance(opener, list):
            return text[:1].upper() + text[1:]
    return text


def as_value(value: object) -> Any:
    """Return a message as its `[key, values]`, and anything that has no key as plain text."""
    return [value.key, value.values] if isinstance(value, Message) and value.key else str(value)
