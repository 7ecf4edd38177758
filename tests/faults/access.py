"""How the campaign reaches the cluster, with credentials if the layout has TLS."""
import functools
import http.client
import json
import os
import ssl
from pathlib import Path
from typing import Any

from layout import PORT, SCRATCH, SLOWNESS, TIMEOUT_S, Host, Layout
from shell import EDGEFS, run

TOKENS = SCRATCH / "tokens"


def token_of(host: Host) -> Path:
    return TOKENS / f"{'fog' if host.role == 'fog' else host.name}.token"


def init() -> None:
    run(EDGEFS, "init", TOKENS)
    os.environ["EDGEFS_TOKEN_FILE"] = str(TOKENS / "admin.token")


def issue(layout: Layout) -> None:
    """Each edge and mount gets a token of its own from the root, which must be up."""
    for host in (*layout.of("edge"), *layout.of("mount"), layout.judge):
        run(EDGEFS, "token", "create", host.name, "--role", "edge" if host.role == "edge" else "read-write",
            "--out", token_of(host), "--fog", layout.of("fog")[0].address)


@functools.cache
def _context() -> ssl.SSLContext:
    context = ssl.create_default_context(cafile=TOKENS / "ca.pem")
    context.check_hostname = False
    return context


def exchange(connection: http.client.HTTPConnection, method: str, target: str, body: bytes | None,
             headers: dict[str, str]) -> tuple[int, bytes]:
    """The status is 0 if no answer came."""
    try:
        connection.request(method, target, body, headers)
        answer = connection.getresponse()
        return answer.status, answer.read()
    except (OSError, http.client.HTTPException) as error:
        return 0, str(error).encode()
    finally:
        connection.close()


def request(fog: Host, method: str, target: str, body: bytes | None = None, key: str = "",
            seconds: float = TIMEOUT_S) -> tuple[int, bytes]:
    headers = {"Idempotency-Key": key} if key else {}
    if not TOKENS.exists():
        return exchange(http.client.HTTPConnection(fog.ip, PORT, timeout=seconds), method, target, body, headers)
    headers["Authorization"] = f"Bearer {(TOKENS / 'admin.token').read_text().strip()}"
    connection = http.client.HTTPSConnection(fog.ip, PORT, timeout=seconds, context=_context())
    return exchange(connection, method, target, body, headers)


def status(fog: Host) -> Any:
    """None if it gives none."""
    code, body = request(fog, "GET", "/v1/status", seconds=10 * SLOWNESS)
    return json.loads(body) if code == 200 else None
