"""The bus on Kafka. Clients can block for many seconds, so each lives in a thread of its own."""
