"""What a program tells the session layer, and what it hears back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cluster.fix.message import Message
from cluster.fix.tags import FIX44

if TYPE_CHECKING:
    from cluster.fix.session import Session


@dataclass(frozen=True)
class SessionConfig:
    sender_comp_id: str  # ours
    target_comp_id: str
    version: str = FIX44
    owner: str = ""  # if the CompIDs pass to another owner, the stored messages do not
    reset_on_logon: bool = False
    logon_timeout_s: float = 10.0
    logout_timeout_s: float = 2.0
    max_skew_s: int = 120
    # An acceptor's check of Username and Password. Without one, the CompIDs are enough.
    authenticate: Callable[[str, str], bool] | None = None
    # What an initiator puts in its Logon.
    heartbeat_s: int = 30
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    target_sub_id: str | None = None
    reset_if_new: bool = False  # ask for a reset while our store has never heard from the peer

    @property
    def name(self) -> str:
        name = f"{self.version}:{self.sender_comp_id}->{self.target_comp_id}"
        return f"{name} ({self.owner})" if self.owner else name


class Application:
    """Whatever these write to the store is committed with the sequence numbers that led to it."""

    def on_logon(self, session: "Session") -> None:
        pass

    def on_message(self, session: "Session", message: Message) -> None:
        """A valid application message. Each sequence number comes once, and in order."""
        session.reject_unsupported(message)

    def on_reject(self, session: "Session", message: Message) -> None:
        """The peer's session-level Reject of something we sent."""

    def on_logout(self, session: "Session") -> None:
        """The end of a logon, however it came: `session.last_reason` says."""
