"""A forward proxy on loopback, which passes on to loopback only."""

import select
import socket
import socketserver
import threading
from contextlib import suppress
from urllib.parse import urlsplit


class _Handler(socketserver.StreamRequestHandler):
    rbufsize = 0

    def handle(self):
        method, address, version = self.rfile.readline().decode().split()
        headers = list(iter(self.rfile.readline, b"\r\n"))
        parts = urlsplit(f"//{address}" if method == "CONNECT" else address)
        login = [line.split()[-1].decode() for line in headers if line.lower().startswith(b"proxy-auth")]
        self.server.asked.append((method, parts.port, *login))
        if self.server.refusing or parts.hostname != "127.0.0.1":
            self.wfile.write(b"HTTP/1.1 407 No\r\nContent-Length: 0\r\n\r\n")
            return
        with socket.create_connection(("127.0.0.1", parts.port)) as far, suppress(OSError):
            if method == "CONNECT":
                self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            else:
                far.sendall(f"{method} {parts.path or '/'}?{parts.query} {version}\r\n".encode())
                far.sendall(b"".join(headers) + b"\r\n")
            other = {far: self.connection, self.connection: far}
            while data := (source := select.select(list(other), [], [])[0][0]).recv(65536):
                other[source].sendall(data)


class Proxy(socketserver.ThreadingTCPServer):
    """`asked` holds the method and port of each request, and its login if it had one."""

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address, self.asked, self.refusing = f"127.0.0.1:{self.server_address[1]}", [], False
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
