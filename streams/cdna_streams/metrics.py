"""The metrics that a worker serves to Prometheus."""

from prometheus_client import Counter, Gauge, Histogram

LAG = Gauge("cdna_lag_messages", "Messages not yet processed.", ["topic", "partition"])
MESSAGES = Counter("cdna_messages", "Messages processed.", ["topic"])
REJECTIONS = Counter("cdna_rejections", "Messages and events rejected.")
ROUND_SECONDS = Histogram("cdna_round_seconds", "Time taken to close a round.")
UNRECORDED_ROUNDS = Gauge("cdna_unrecorded_rounds", "Rounds closed and not yet on the chain.")
ALARMS = Gauge("cdna_alarms", "Alarms that have started and not ended.", ["alarm"])
