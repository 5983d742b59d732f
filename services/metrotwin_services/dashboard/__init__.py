"""The dashboard service: the page, its API, the history and the metrics, all from messages."""
