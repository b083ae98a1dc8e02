"""A firm's file, as the settings of a QuickFIX initiator."""

from collections.abc import Mapping
from typing import Any

_DEFAULTS = """\
# QuickFIX settings for {firm}: order entry and market data, then the drop copy.
# QuickFIX does not send Username and Password itself. Copy them into tags 553 and 554 in toAdmin.
[DEFAULT]
ConnectionType=initiator
BeginString=FIX.4.4
HeartBtInt=30
ReconnectInterval=1
{hours}
FileStorePath={store}
FileLogPath={store}
UseDataDictionary=Y
DataDictionary={dictionary}
"""
_NON_STOP = "StartTime=00:00:00\nEndTime=00:00:00\nNonStopSession=Y"
_DAILY = """\
# Sequence numbers start again each night, at this time in UTC.
StartTime=05:00:00
EndTime=05:00:00"""


def quickfix_settings(
    firm_file: Mapping[str, Any], store: str, dictionary: str, is_daily: bool
) -> str:
    hours = _DAILY if is_daily else _NON_STOP
    lines = [
        _DEFAULTS.format(firm=firm_file["firm"], hours=hours, store=store, dictionary=dictionary)
    ]
    for entry in (firm_file["order_entry"], firm_file["drop_copy"]):
        settings = {
            "SenderCompID": entry["sender_comp_id"],
            "TargetCompID": entry["target_comp_id"],
            "Username": entry["username"],
            "Password": entry["password"],
        }
        for number, host in enumerate(entry.get("hosts") or [entry["host"]]):
            settings[f"SocketConnectHost{number or ''}"] = host
            settings[f"SocketConnectPort{number or ''}"] = entry["port"]
        if entry.get("tls"):
            settings |= {"SocketUseSSL": "Y", "SSLProtocol": "-all +TLSv1_2 +TLSv1_3"}
        if "tls_ca" in entry:
            settings |= {
                "CertificationAuthoritiesFile": entry["tls_ca"],
                "CertificateVerifyLevel": 1,
            }
        lines += ["[SESSION]", *(f"{key}={value}" for key, value in settings.items()), ""]
    return "\n".join(lines)
