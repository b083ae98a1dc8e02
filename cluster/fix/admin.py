"""The bodies of the session layer's own messages."""

from typing import Final

from cluster.fix import tags
from cluster.fix.application import SessionConfig
from cluster.fix.message import INVALID_MSG_TYPE, Fault, Message
from cluster.fix.wire import encode

UNSUPPORTED_MESSAGE_TYPE: Final = 3  # BusinessRejectReason

# OnBehalfOf and DeliverTo (CompID, SubID, LocationID) change places in an answer.
_REVERSE_ROUTE: Final = ((115, 128), (116, 129), (144, 145), (128, 115), (129, 116), (145, 144))
_LAST_FIX42_REASON: Final = INVALID_MSG_TYPE


def logon(config: SessionConfig, heartbeat_s: int, reset: bool) -> bytes:
    fields: list[tuple[int, object]] = [
        (tags.TARGET_SUB_ID, config.target_sub_id),
        (tags.ENCRYPT_METHOD, 0),
        (tags.HEART_BT_INT, heartbeat_s),
        (tags.RESET_SEQ_NUM_FLAG, "Y" if reset else None),
        (tags.USERNAME, config.username),
        (tags.PASSWORD, config.password),
    ]
    return encode(tags.LOGON, fields)


def logout(text: str = "") -> bytes:
    return encode(tags.LOGOUT, [(tags.TEXT, text)])


def heartbeat(test_request_id: str | None = None) -> bytes:
    return encode(tags.HEARTBEAT, [(tags.TEST_REQ_ID, test_request_id)])


def test_request(test_request_id: str) -> bytes:
    return encode(tags.TEST_REQUEST, [(tags.TEST_REQ_ID, test_request_id)])


def resend_request(first: int) -> bytes:
    return encode(tags.RESEND_REQUEST, [(tags.BEGIN_SEQ_NO, first), (tags.END_SEQ_NO, 0)])


def reject(message: Message, fault: Fault) -> bytes:
    has_code = message.version != tags.FIX42 or fault.reason <= _LAST_FIX42_REASON
    fields = _answer(message)
    fields.append((tags.REF_TAG_ID, fault.tag))
    fields.append((tags.SESSION_REJECT_REASON, fault.reason if has_code else None))
    fields.append((tags.TEXT, fault))
    return encode(tags.REJECT, fields)


def business_reject(message: Message, reason: int, text: str, ref_id: str | None = None) -> bytes:
    fields = _answer(message)
    fields.append((tags.BUSINESS_REJECT_REF_ID, ref_id))
    fields.append((tags.BUSINESS_REJECT_REASON, reason))
    fields.append((tags.TEXT, text))
    return encode(tags.BUSINESS_REJECT, fields)


def _answer(message: Message) -> list[tuple[int, object]]:
    fields: list[tuple[int, object]] = [(to, message.get(tag)) for tag, to in _REVERSE_ROUTE]
    return [*fields, (tags.REF_SEQ_NUM, message.seq), (tags.REF_MSG_TYPE, message.type)]
