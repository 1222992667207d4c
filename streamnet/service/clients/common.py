"""What both adapters share."""

import logging
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future
from typing import TypeVar

from streamnet.service.clients.interface import BrokerError, Commit, Commits, Place, RefusedError
from streamnet.service.options import ServiceOptions

Value = TypeVar("Value")

client_log = logging.getLogger("streamnet.client")  # The libraries' own chatter, at debug level.

METADATA_REFRESH_MS = 5_000  # How soon partitions added to the input are noticed.
CLOSING_SECONDS = 3.0


def attempt_seconds(options: ServiceOptions) -> float:
    """How long one attempt to connect lasts. A signal is only heeded between attempts."""
    return min(options.connect_timeout, 10.0)


def heartbeat_ms(options: ServiceOptions) -> int:
    """Heartbeats also carry the news of a rebalance, so they are frequent."""
    return int(min(1.0, options.session_timeout / 4) * 1000)


def by_place(topic: str, commits: Commits) -> Iterator[tuple[Place, Commit]]:
    """`topic` is that of the bare partition numbers."""
    for place, commit in commits.items():
        yield place if isinstance(place, Place) else Place(topic, place), commit


def within(seconds: float, action: Callable[[], Value], what: str) -> Value:
    """Give a time-out to a call that has none. If it runs out, the call is abandoned."""
    outcome: Future[Value] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(action())
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=attempt, name=what, daemon=True)
    thread.start()
    thread.join(seconds)
    if not outcome.done():
        raise BrokerError(f"{what} took more than {seconds:g} s")
    return outcome.result()


def close_quietly(close: Callable[[], object]) -> None:
    """Closing fails or hangs when the broker is away. Its time-outs then clean up for us."""
    try:
        within(CLOSING_SECONDS, close, "closing a connection")
    except Exception as error:
        client_log.debug("%s", error)


def refusal(what: str, reason: str) -> RefusedError:
    """The error for a denial, with the mend that fits it."""
    words = reason.lower()
    if "session" in words:
        mend = "choose a --session-timeout within the broker's group.min/max.session.timeout.ms"
    elif "authoriz" in words:
        mend = "grant this user the rights listed in docs/operating.md"
    else:
        mend = "if the broker has no transactions, use --delivery at-least-once"
    return RefusedError(f"the broker refused {what} ({reason}); {mend}")


def unreachable(options: ServiceOptions, complaints: Collection[str]) -> BrokerError:
    """Why no broker answered, from the client's latest complaints."""
    servers = options.bootstrap_servers
    login = (
        "that they accept this token" if options.uses_tokens else "--sasl-username, the password"
    )
    if reason := _latest(complaints, ("authentication", "sasl mechanism")):
        mend = f"check {login} and --sasl-mechanism"
        return BrokerError(f"authentication with {servers} failed ({reason}); {mend}")
    if reason := _latest(complaints, ("certificate", "handshake", "[ssl")):
        mend = "check --security-protocol, --ssl-ca, --ssl-certificate and the host's name"
        return BrokerError(f"the TLS connection to {servers} failed ({reason}); {mend}")
    # A busy kafka-python can read a refusal and the close together, and report only the close.
    if "SASL" in options.security_protocol and _latest(complaints, ("socket disconnected",)):
        mend = f"check --security-protocol, {login} and --sasl-mechanism"
        return BrokerError(f"{servers} closed the connection, perhaps to refuse the login; {mend}")
    reason = _latest(complaints, ("",)) or "no answer"
    return BrokerError(
        f"cannot reach a Kafka broker at {servers} ({reason}); "
        "check --bootstrap-servers and --security-protocol"
    )


def _latest(complaints: Iterable[str], words: tuple[str, ...]) -> str:
    found = [text for text in list(complaints) if any(word in text.lower() for word in words)]
    return " ".join(found[-1].split()) if found else ""
