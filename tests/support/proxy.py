"""A JSON-RPC proxy on loopback, through which a test makes its own node misbehave."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from cdna_ledger.chain.node import connect


@contextmanager
def proxy(url, meddle):
    """Serve a proxy for the node at `url`, and yield the proxy's URL.

    `meddle(method, params, forward)` answers each request. It can call `forward(method, params)` to
    ask the node.
    """
    forward = connect(url).provider.make_request

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            answer = meddle(request["method"], request.get("params", []), forward)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps({**answer, "jsonrpc": "2.0", "id": request["id"]}).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
