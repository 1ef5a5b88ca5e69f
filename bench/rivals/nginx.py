"""Serves a file with nginx over TLS on loopback, and fetches it with curl.

Unlike p2pnode, curl neither verifies the file nor syncs it to disk.
"""

import contextlib
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

from bench.support.harness import free_port, running, timed, wait_until, warm_memory
from supernode.joining.invites import found_network

CONFIG = """daemon off; master_process off; pid {home}/pid; events {{}}
http {{
    access_log off; {temporary}
    server {{
        listen 127.0.0.1:{port} ssl; ssl_protocols TLSv1.3; root {root};
        ssl_certificate {home}/keys/supernode.crt; ssl_certificate_key {home}/keys/supernode.key;
    }}
}}"""


@contextlib.contextmanager
def serving(original: Path, home: Path) -> Iterator[Callable[[Path], float]]:
    """Run nginx, and yield a function that fetches the file into a folder and returns the seconds taken."""
    found_network(home)
    port, kinds = free_port(), ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = " ".join(f"{kind}_temp_path {home}/{kind};" for kind in kinds)
    (home / "nginx.conf").write_text(
        CONFIG.format(home=home, port=port, root=original.parent, temporary=temporary)
    )
    curl = [
        "curl",
        "--silent",
        "--fail",
        "--insecure",
        "--noproxy",
        "*",
        f"https://127.0.0.1:{port}/{original.name}",
    ]
    with running(["nginx", "-e", "stderr", "-c", str(home / "nginx.conf")]):
        wait_until((home / "pid").exists)

        def fetch(folder: Path) -> float:
            warm_memory(original.stat().st_size)
            return timed(lambda: subprocess.run([*curl, "-o", folder / original.name], check=True))

        yield fetch
