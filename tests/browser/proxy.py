"""A reverse proxy as nginx is by default: it serves under a prefix, and puts the upstream's address in Host."""

import contextlib
import http.client
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PREFIX = "/p2pnode"


@contextlib.contextmanager
def reverse_proxy(upstream):
    """Yields its port. `upstream` gives the address to pass requests to. Outside the prefix it is another site."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith(PREFIX):
                self.send_response(200)
                self.send_header("Content-Type", "text/html")
                self.end_headers()
                return
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {name: value for name, value in self.headers.items() if name != "Host"}
            with contextlib.closing(http.client.HTTPConnection(upstream())) as connection:
                connection.request(self.command, self.path.removeprefix(PREFIX), body, headers)
                response = connection.getresponse()
                self.send_response(response.status)
                for name, value in response.getheaders():
                    if name != "Transfer-Encoding":
                        self.send_header(name, value)
                self.end_headers()
                with contextlib.suppress(OSError, http.client.HTTPException):
                    while chunk := response.read1():
                        self.wfile.write(chunk)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()
