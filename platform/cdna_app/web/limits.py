"""The limits on what one request or connection may take."""

from cdna_streams.wire.topics import MAX_MESSAGE_BYTES

MOST_BODY_BYTES = MAX_MESSAGE_BYTES
MOST_URL_BYTES = 8192
MOST_CONNECTIONS = 400
"""Twice this many, with the server's files, stay under the usual limit of 1,024 descriptors."""
REQUEST_S = 10
"""How long a client may take to send a whole request."""
STALLED_S = 30
"""How long a client may leave an answer unread."""
