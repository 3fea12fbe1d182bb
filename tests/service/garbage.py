"""What a confused client might send to the service that it started."""

from labctl.service.protocol import pack

_ODD = [None, -1, 1e308, "", "x" * 500, [], {}, [[["stop"]]], True, "\ud800", {"command": []}]
_KEYS = ("command", "after", "client", "by", "control", "traces")
_REQUESTS = ("send", "vet", "status", "subscribe", "leave", "describe", "nonsense", None, 3)


def garbage(draw, token):
    """Noise or broken JSON, with or without a greeting, or a request whose parts are nonsense."""
    greeting = pack({"version": 1, "token": token})
    request = {key: draw.choice(_ODD) for key in draw.sample(_KEYS, 3)}
    if draw.random() < 0.3:
        request["command"] = {"command": "go_to", "confining": draw.choice(_ODD[3:])}
    bodies = [
        draw.randbytes(draw.randrange(1, 20_000)),
        b"[" * 20_000 + b"\n",
        b'{"request": ' + b"9" * 5000 + b"}\n",
        b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n",
        b"\n" * 100,
        pack({"request": "status"})[: draw.randrange(1, 15)],
        *[pack(request | {"request": draw.choice(_REQUESTS)})] * 4,
    ]
    return greeting * (draw.random() < 0.7) + draw.choice(bodies)
