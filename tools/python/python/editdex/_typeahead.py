"""Completion from key to key."""

from ._editdex import Hit, Typing


class Typeahead:
    """A text that is being typed, from `Index.typeahead`.

    Each change returns what `Index.complete` would for the new text, and reuses the work done for
    all that the change has left alone. It answers from the index as it was when it was made.
    """

    def __init__(self, typing: Typing) -> None:
        self._typing = typing
        self._text = ""

    def __repr__(self) -> str:
        return f"<Typeahead {self._text!r}>"

    @property
    def text(self) -> str:
        """What has been typed."""
        return self._text

    def set(self, text: str) -> list[Hit]:
        """Replaces the text."""
        if not isinstance(text, str):
            raise TypeError(f"text is {text!r}; give a str")
        self._text = text
        return self.hits()

    def push(self, text: str) -> list[Hit]:
        """Types or pastes at the end."""
        return self.set(self._text + text)

    def pop(self) -> list[Hit]:
        """Takes the last character back, if there is one."""
        return self.set(self._text[:-1])

    def hits(self) -> list[Hit]:
        """The completions of the text as it is."""
        return self._typing.set(self._text)
