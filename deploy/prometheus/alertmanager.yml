route:
  receiver: desk
  group_by: [alertname, instance, source, output, queue]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  routes:
    # A jump cannot wait to be grouped, and the monitor has already folded market-wide ones.
    - matchers: ['alertname =~ "PriceJump|PriceMove|MarketMove"']
      group_by: ["..."]
      group_wait: 0s
      group_interval: 5s

inhibit_rules:
  - source_matchers: ['alertname = "FeedDown"']
    target_matchers: ['alertname =~ "SymbolsStale|FeedLagging|FeedFault"']
    equal: [instance, source]

receivers:
  - name: desk
    webhook_configs:
      # Put your own receiver here: until then, alerts show only in Alertmanager's page.
      - url: http://127.0.0.1:9099/alerts
        send_resolved: true
