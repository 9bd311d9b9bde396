"""The vocabulary in pickles of the first release, which has all names in one string."""

from typing import Any

from ssvm.inputs import vocabulary


class Vocabulary(vocabulary.Vocabulary):
    """Turns into today's `Vocabulary` as it is unpickled."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        places = zip(state["_stops"].tolist(), state["_lengths"].tolist(), strict=True)
        self.names = vocabulary.Names.of(
            state["_text"][stop - size : stop] for stop, size in places
        )
        self.__class__ = vocabulary.Vocabulary  # type: ignore[assignment]
