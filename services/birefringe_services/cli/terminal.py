"""Words for the user, on standard error."""

import re
import sys

# A file name or a header could otherwise hold codes that move the cursor or retitle the window.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    return _CONTROL.sub("?", text)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
