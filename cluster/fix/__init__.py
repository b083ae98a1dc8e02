"""FIX 4.4 and 4.2, from the bytes up.

wire, message, dictionary, parser    the codec
store, ledger                        what a session must remember, on disk
outbound, inbound, link, session     the session machine, which touches no socket
engine, acceptor, initiator          sockets on the event loop
client                               a blocking initiator for tools and tests
reports                              events to ExecutionReports, and fills back again
"""
