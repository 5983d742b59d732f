global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  # The dashboard reports the lines, and every service reports itself.
  # For `metrotwin live` the one target is 127.0.0.1:8000.
  - job_name: metrotwin
    static_configs:
      - targets:
          - twin:8000
          - rescheduler:8000
          - powerflow:8000
          - storage:8000
          - dashboard:8000
      - targets:
          - feed:8000  # in place of the twin, for a real line
    relabel_configs:
      - source_labels: [__address__]
        regex: (twin|feed):8000
        target_label: role
        replacement: source
