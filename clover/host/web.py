"""Telling a web browser from a host program, so that a page cannot key the transmitter.

A page chooses most of what its browser sends to a port, but not how the request opens.
"""

import re

MAX_OPENING_BYTES = 1024
"""A first line that starts as a request and is longer than this is taken for one."""

_METHODS = tuple(
    method + b" " for method in b"GET HEAD POST PUT PATCH DELETE OPTIONS TRACE CONNECT PRI".split()
)
_TLS_HELLO = b"\x16\x03\x01"
_REQUEST_LINE = re.compile(rb"[\w-]+ \S+ HTTP/")


def is_request(opening: bytes) -> bool | None:
    """Whether a connection that opens so is HTTP or HTTPS, or None if it is too soon to tell.

    >>> is_request(b"POST / HTTP/1.1"), is_request(b"PO"), is_request(b"CONNECT N0AAA N0BBB\\r")
    (True, None, False)
    """
    opening = opening[:MAX_OPENING_BYTES]
    if opening.startswith(_TLS_HELLO) or _REQUEST_LINE.match(opening):
        return True
    if opening.startswith(_METHODS) and not re.search(rb"[\r\n]", opening):
        return True if len(opening) == MAX_OPENING_BYTES else None
    return None if any(start.startswith(opening) for start in (*_METHODS, _TLS_HELLO)) else False
