groups:
  - name: jumpmon-market
    rules:
      # The time of the last jump, not increase() of a counter, which misses a jump that comes
      # before the symbol's first scrape. last_over_time() holds the alert through a restart, so
      # that it is not sent twice. The size is a label, so that each jump is an alert of its own.
      - alert: PriceJump
        expr: >
          last_over_time(jumpmon_last_jump_return_bp{severity!="notice", source!="replay"}[5m])
          and
          last_over_time(jumpmon_last_jump_timestamp_seconds{severity!="notice"}[5m]) > time() - 300
          unless ignoring (severity) jumpmon_muted
        labels:
          return_bp: '{{ $value | printf "%+.1f" }}'
        annotations:
          # From 1% up, in per cent of the price.
          summary: >-
            {{ $labels.symbol }} jumped
            {{ if or (ge $value 100.0) (le $value -100.0) }}{{ printf "100 * (exp(vector(%f) / 1e4) - 1)" $value
            | query | first | value | printf "%+.1f%%" }}{{ else }}{{ $value | printf "%+.1f bp" }}{{ end }}
            on {{ $labels.source }}

      # A large, fast move. Its episode pages once, as a jump or as a move, so both rules are needed.
      - alert: PriceMove
        expr: >
          last_over_time(jumpmon_last_move_return_bp{severity!="notice", source!="replay"}[5m])
          and
          last_over_time(jumpmon_last_move_timestamp_seconds{severity!="notice"}[5m]) > time() - 300
          unless ignoring (severity) jumpmon_muted
        labels:
          return_bp: '{{ $value | printf "%+.1f" }}'
        annotations:
          summary: >-
            {{ $labels.symbol }} moved
            {{ if or (ge $value 100.0) (le $value -100.0) }}{{ printf "100 * (exp(vector(%f) / 1e4) - 1)" $value
            | query | first | value | printf "%+.1f%%" }}{{ else }}{{ $value | printf "%+.1f bp" }}{{ end }}
            on {{ $labels.source }}

      - alert: MarketMove
        expr: >
          last_over_time(jumpmon_last_market_move_symbols{severity!="notice", source!="replay"}[5m])
          and
          last_over_time(jumpmon_last_market_move_timestamp_seconds[5m]) > time() - 300
          unless ignoring (source, severity) jumpmon_all_muted == 1
        labels:
          symbols: "{{ $value }}"
        annotations:
          summary: "{{ $value }} symbols moved together on {{ $labels.source }}"

  - name: jumpmon-operations
    rules:
      - alert: MonitorDown
        expr: up{job="jumpmon"} == 0 or absent(up{job="jumpmon"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The monitor does not answer, so no jump is being reported

      - alert: FeedDown
        expr: jumpmon_feed_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Source {{ $labels.source }} is not subscribed"

      # The monitor's own feed events, which know when a source's markets are shut. FeedDown has "down".
      - alert: FeedFault
        expr: >
          jumpmon_feed_fault{state!="down", source!="replay"} == 1
          or increase(jumpmon_feed_events_total{state="off_calendar", source!="replay"}[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Source {{ $labels.source }} is {{ $labels.state }}, so moves may be missed"

      # The lag is that of the last trade, so it means nothing once trades stop.
      - alert: FeedLagging
        expr: jumpmon_feed_lag_seconds > 5 and rate(jumpmon_trades_total[2m]) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Trades from {{ $labels.source }} arrive {{ $value | humanizeDuration }} late"

      - alert: SymbolsStale
        expr: sum without (symbol) (jumpmon_stale{source!="replay"}) > 0.2 * count without (symbol) (jumpmon_stale)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Symbols silent in trading hours on {{ $labels.source }}: {{ $value }}"

      # Out-of-hours trades, duplicates, snapshots and sale conditions are part of a healthy feed.
      - alert: TradesRejected
        expr: >
          sum without (reason)
            (rate(jumpmon_rejected_trades_total{reason=~"late|future|non_positive", source!="replay"}[5m]))
          / rate(jumpmon_trades_total[5m]) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the trades from {{ $labels.source }} are unusable"

      - alert: SymbolLimitReached
        expr: increase(jumpmon_rejected_trades_total{reason="symbol_limit", source!="replay"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "New symbols from {{ $labels.source }} are not being watched"

      - alert: MessagesMalformed
        expr: rate(jumpmon_feed_malformed_total[5m]) > 0.01 * rate(jumpmon_feed_messages_total[5m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Messages from {{ $labels.source }} cannot be read"

      - alert: OutputStuck
        expr: jumpmon_outbox_events > 0 unless ignoring (result) increase(jumpmon_deliveries_total{result="delivered"}[2m]) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Output {{ $labels.output }} delivers nothing; events waiting: {{ $value }}"

      - alert: DeliveriesFailed
        expr: increase(jumpmon_deliveries_total{result="failed"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Output {{ $labels.output }} gave up on events; `jumpmon history undelivered` lists them"

      - alert: ItemsDropped
        expr: increase(jumpmon_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Queue {{ $labels.queue }} overflowed"

      - alert: ProcessingSlow
        expr: histogram_quantile(0.99, rate(jumpmon_processing_latency_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The monitor is slow to handle trades

      - alert: DiskNearlyFull
        expr: jumpmon_state_free_bytes < 2 * 1024 ^ 3
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The state folder's disk has {{ $value | humanize1024 }}B free"
