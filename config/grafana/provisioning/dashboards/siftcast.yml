apiVersion: 1

providers:
  - name: siftcast
    type: file
    folder: siftcast
    options:
      path: /etc/grafana/dashboards
