import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from nodekit.web.ranges import byte_range


@pytest.mark.parametrize(
    ("headers", "status", "sent", "stated"),
    [
        ({}, 200, range(100), None),
        ({"Range": "bytes=0-"}, 206, range(100), "bytes 0-99/100"),
        ({"Range": "bytes=10-10"}, 206, range(10, 11), "bytes 10-10/100"),
        ({"Range": "bytes=90-500"}, 206, range(90, 100), "bytes 90-99/100"),
        ({"Range": "bytes=-5"}, 206, range(95, 100), "bytes 95-99/100"),
        ({"Range": "bytes=-500"}, 206, range(100), "bytes 0-99/100"),
        ({"Range": "bytes=100-"}, 416, range(0), "bytes */100"),
        ({"Range": "bytes=-0"}, 416, range(0), "bytes */100"),
        ({"Range": "bytes=0-1,5-6"}, 200, range(100), None),
        ({"Range": "bytes=9-1"}, 200, range(100), None),
        ({"Range": "lines=1-2"}, 200, range(100), None),
        ({"Range": "bytes=5-", "If-Range": '"now"'}, 206, range(5, 100), "bytes 5-99/100"),
        ({"Range": "bytes=5-", "If-Range": '"before"'}, 200, range(100), None),
    ],
)
def test_a_range_header(headers, status, sent, stated):
    response = web.StreamResponse()
    assert byte_range(make_mocked_request("GET", "/", headers), response, 100, "now") == sent
    assert (response.status, response.content_length) == (status, len(sent))
    assert response.headers.get("Content-Range") == stated
