"""A front that gives the test broker TLS with client certificates, and a SASL password."""

import socket
import socketserver
import ssl
import struct
import threading
from contextlib import contextmanager, suppress

import trustme

PASSWORD = "open-sesame-1729"
_SASL_AUTHENTICATE = 36
_AUTHENTICATION_FAILED = 58


def write_certificates(folder):
    """`ca.pem`, `client.pem` and `client.key`; returns the server's context."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    client = authority.issue_cert("metrotwin.test")
    client.cert_chain_pems[0].write_to_path(folder / "client.pem")
    client.private_key_pem.write_to_path(folder / "client.key")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    return context


@contextmanager
def secured(broker_port, context):
    """The front's address. The broker's own is replaced by it in every answer."""

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with (
                suppress(OSError, struct.error),
                context.wrap_socket(self.request, server_side=True) as client,
                socket.create_connection(("127.0.0.1", broker_port)) as broker,
            ):
                while True:
                    answer = _answer(_receive(client), broker)
                    _send(client, answer.replace(_place(broker_port), _place(port)))

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads, port = True, server.server_address[1]
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield f"127.0.0.1:{port}"
        finally:
            server.shutdown()


def _answer(request, broker):
    key, _, correlation = struct.unpack_from(">hhi", request)
    if key == _SASL_AUTHENTICATE and PASSWORD.encode() not in request:
        # Version 2, which ends in a tag. As a careless broker might, it quotes what it was sent.
        words = b"wrong password " + request[:-1].rpartition(b"\0")[2]
        head = struct.pack(">ibhb", correlation, 0, _AUTHENTICATION_FAILED, len(words) + 1)
        return head + words + struct.pack(">bqb", 1, 0, 0)
    _send(broker, request)
    return _receive(broker)


def _place(port):
    return b"127.0.0.1" + struct.pack(">i", port)


def _send(connection, frame):
    connection.sendall(struct.pack(">i", len(frame)) + frame)


def _receive(connection):
    return _exactly(connection, *struct.unpack(">i", _exactly(connection, 4)))


def _exactly(connection, size):
    data = b""
    while len(data) < size and (chunk := connection.recv(size - len(data))):
        data += chunk
    return data
