apiVersion: 1

providers:
  - name: metrotwin
    folder: metrotwin
    type: file
    options:
      path: /etc/grafana/dashboards
