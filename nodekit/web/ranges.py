"""Answers HTTP's Range header, for a body whose bytes do not come from one finished file."""

from http import HTTPStatus

from aiohttp import web


def byte_range(request: web.Request, response: web.StreamResponse, size: int, version: str) -> range:
    """Return the bytes to send of a body of `size` bytes, and set the response's status and headers to match.

    `version` must change whenever the body does. As HTTP allows, the whole body is sent if the header is
    malformed or asks for several ranges.
    """
    tag, wanted = f'"{version}"', range(size)
    response.headers.update({"Accept-Ranges": "bytes", "ETag": tag})
    try:
        asked = request.http_range if request.headers.get("If-Range", tag) == tag else slice(None)
    except ValueError:
        asked = slice(None)
    if asked.start is not None:
        wanted = range(0) if request.headers["Range"] == "bytes=-0" else wanted[asked]
        response.set_status(
            HTTPStatus.PARTIAL_CONTENT if wanted else HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
        )
        part = f"{wanted.start}-{wanted.stop - 1}" if wanted else "*"
        response.headers["Content-Range"] = f"bytes {part}/{size}"
    response.content_length = len(wanted)
    return wanted
