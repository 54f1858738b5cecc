global:
  # A page waits for one scrape and one evaluation: up to ten seconds.
  scrape_interval: 5s
  scrape_timeout: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: jumpmon # the MonitorDown rule looks for this name
    # If the monitor has a token, put it in the file `token` beside this one, and add:
    # authorization: {credentials_file: token}
    static_configs:
      - targets: ["jumpmon:8787"]
