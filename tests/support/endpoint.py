"""A loopback address that can be moved between a test's own servers, as a managed Redis's is."""

import contextlib
import socket
import socketserver
import threading


def _copy(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


class Endpoint(socketserver.ThreadingTCPServer):
    """New connections go to the port in ``target``. Open ones stay where they are."""

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), None)
        self.target, self.port = target, self.server_address[1]

    def finish_request(self, near, _):
        with socket.create_connection(("127.0.0.1", self.target)) as far:
            threading.Thread(target=_copy, args=(far, near), daemon=True).start()
            _copy(near, far)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,)).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
