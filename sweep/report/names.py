"""Names for files that hold a user's words, and still work on every file system."""

import re
import unicodedata

_LONGEST = 100  # bytes


class FileNames:
    """Gives out stems that differ even where letter case does not count."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def stem(self, *words: str) -> str:
        """The first word is ours, so no stem is a name that Windows reserves."""
        text = re.sub(r"\W+", "_", unicodedata.normalize("NFKC", "_".join(words))).strip("_")
        stem = wanted = text.encode()[:_LONGEST].decode(errors="ignore")
        copies = 1
        while stem.casefold() in self._taken:
            copies += 1
            stem = f"{wanted}-{copies}"
        self._taken.add(stem.casefold())
        return stem
