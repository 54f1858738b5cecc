# promtool test rules deploy/prometheus/rules.test.yml
# The clock starts at 0, and every series has one value a minute.
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a jump pages for five minutes, even if it is in the symbol's first scrape
    interval: 1m
    input_series:
      - {series: 'jumpmon_last_jump_timestamp_seconds{source="a",symbol="IBM",severity="warning"}', values: _x10 590x10}
      - {series: 'jumpmon_last_jump_return_bp{source="a",symbol="IBM",severity="warning"}', values: _x10 -41.2x10}
    alert_rule_test:
      - {alertname: PriceJump, eval_time: 9m}
      - &ibm
        alertname: PriceJump
        eval_time: 10m
        exp_alerts:
          - exp_labels: {source: a, symbol: IBM, severity: warning, return_bp: "-41.2"}
            exp_annotations: {summary: IBM jumped -41.2 bp on a}
      - {<<: *ibm, eval_time: 14m}
      - {alertname: PriceJump, eval_time: 15m}

  - name: a restart neither ends a page nor brings an old one back
    interval: 1m
    input_series:
      - {series: 'jumpmon_last_jump_timestamp_seconds{source="a",symbol="IBM",severity="warning"}', values: _x10 590 stale _ 589x3 stale _ 589x3}
      - {series: 'jumpmon_last_jump_return_bp{source="a",symbol="IBM",severity="warning"}', values: _x10 -41.2 stale _ -41.2x3 stale _ -41.2x3}
    alert_rule_test:
      - {<<: *ibm, eval_time: 12m}
      - {<<: *ibm, eval_time: 13m}
      - {alertname: PriceJump, eval_time: 19m}

  - name: a second jump is a new page, and a retraction resolves it
    interval: 1m
    input_series:
      - {series: 'jumpmon_last_jump_timestamp_seconds{source="a",symbol="IBM",severity="warning"}', values: _x10 590 650 0x3}
      - {series: 'jumpmon_last_jump_return_bp{source="a",symbol="IBM",severity="warning"}', values: _x10 -41.2 30 0x3}
    alert_rule_test:
      - *ibm
      - alertname: PriceJump
        eval_time: 11m
        exp_alerts:
          - exp_labels: {source: a, symbol: IBM, severity: warning, return_bp: "+30.0"}
            exp_annotations: {summary: IBM jumped +30.0 bp on a}
      - {alertname: PriceJump, eval_time: 12m}

  - name: notices and replays page nobody
    interval: 1m
    input_series:
      - {series: 'jumpmon_last_jump_timestamp_seconds{source="a",symbol="IBM",severity="notice"}', values: _x10 590}
      - {series: 'jumpmon_last_jump_return_bp{source="a",symbol="IBM",severity="notice"}', values: _x10 12}
      - {series: 'jumpmon_last_jump_timestamp_seconds{source="replay",symbol="IBM",severity="critical"}', values: _x10 590}
      - {series: 'jumpmon_last_jump_return_bp{source="replay",symbol="IBM",severity="critical"}', values: _x10 200}
      - {series: 'jumpmon_last_market_move_timestamp_seconds{source="replay",severity="critical"}', values: _x10 590}
      - {series: 'jumpmon_last_market_move_symbols{source="replay",severity="critical"}', values: _x10 40}
    alert_rule_test:
      - {alertname: PriceJump, eval_time: 10m}
      - {alertname: MarketMove, eval_time: 10m}

  - name: a market-wide move pages once
    interval: 1m
    input_series:
      - {series: 'jumpmon_last_market_move_timestamp_seconds{source="a",severity="critical"}', values: _x10 590x10}
      - {series: 'jumpmon_last_market_move_symbols{source="a",severity="critical"}', values: _x10 40x10}
    alert_rule_test:
      - alertname: MarketMove
        eval_time: 10m
        exp_alerts:
          - exp_labels: {source: a, severity: critical, symbols: "40"}
            exp_annotations: {summary: 40 symbols moved together on a}
      - {alertname: MarketMove, eval_time: 15m}

  - name: a move pages as a jump does, and large sizes read in per cent
    interval: 1m
    input_series:
      - {series: 'jumpmon_last_move_timestamp_seconds{source="a",symbol="BTC",severity="critical"}', values: _x10 590 650 0}
      - {series: 'jumpmon_last_move_return_bp{source="a",symbol="BTC",severity="critical"}', values: _x10 -80 -6931.5 0}
      - {series: 'jumpmon_last_move_timestamp_seconds{source="a",symbol="BTC",severity="notice"}', values: _x10 590x2}
      - {series: 'jumpmon_last_move_return_bp{source="a",symbol="BTC",severity="notice"}', values: _x10 -90x2}
      - {series: 'jumpmon_last_jump_timestamp_seconds{source="a",symbol="IBM",severity="critical"}', values: _x10 590}
      - {series: 'jumpmon_last_jump_return_bp{source="a",symbol="IBM",severity="critical"}', values: _x10 6931.5}
    alert_rule_test:
      - alertname: PriceMove
        eval_time: 10m
        exp_alerts:
          - exp_labels: {source: a, symbol: BTC, severity: critical, return_bp: "-80.0"}
            exp_annotations: {summary: BTC moved -80.0 bp on a}
      - alertname: PriceMove
        eval_time: 11m
        exp_alerts:
          - exp_labels: {source: a, symbol: BTC, severity: critical, return_bp: "-6931.5"}
            exp_annotations: {summary: BTC moved -50.0% on a}
      - {alertname: PriceMove, eval_time: 12m}
      - alertname: PriceJump
        eval_time: 10m
        exp_alerts:
          - exp_labels: {source: a, symbol: IBM, severity: critical, return_bp: "+6931.5"}
            exp_annotations: {summary: IBM jumped +100.0% on a}

  - name: a mute silences its own symbol, and muting everything silences the market too
    interval: 1m
    input_series:
      - {series: 'jumpmon_last_jump_timestamp_seconds{source="a",symbol="IBM",severity="warning"}', values: _x10 590x2}
      - {series: 'jumpmon_last_jump_return_bp{source="a",symbol="IBM",severity="warning"}', values: _x10 -41.2x2}
      - {series: 'jumpmon_last_move_timestamp_seconds{source="a",symbol="BTC",severity="warning"}', values: _x10 590x2}
      - {series: 'jumpmon_last_move_return_bp{source="a",symbol="BTC",severity="warning"}', values: _x10 -300x2}
      - {series: 'jumpmon_last_market_move_timestamp_seconds{source="a",severity="critical"}', values: _x10 590x2}
      - {series: 'jumpmon_last_market_move_symbols{source="a",severity="critical"}', values: _x10 40x2}
      - {series: 'jumpmon_muted{source="a",symbol="BTC"}', values: 1x12}
      - {series: 'jumpmon_muted{source="a",symbol="IBM"}', values: _x11 1}
      - {series: jumpmon_all_muted, values: 0x10 1}
    alert_rule_test:
      - *ibm
      - {alertname: PriceMove, eval_time: 10m}
      - {alertname: PriceJump, eval_time: 11m}
      - {alertname: MarketMove, eval_time: 11m}

  - name: a silent feed pages until it is back
    interval: 1m
    input_series:
      - {series: 'jumpmon_feed_fault{source="a",state="silent"}', values: 0 1 0}
      - {series: 'jumpmon_feed_events_total{source="a",state="off_calendar"}', values: 0 0 0 1}
    alert_rule_test:
      - alertname: FeedFault
        eval_time: 1m
        exp_alerts:
          - exp_labels: {source: a, state: silent, severity: critical}
            exp_annotations: {summary: "Source a is silent, so moves may be missed"}
      - {alertname: FeedFault, eval_time: 2m}
      - alertname: FeedFault
        eval_time: 3m
        exp_alerts:
          - exp_labels: {source: a, state: off_calendar, severity: critical}
            exp_annotations: {summary: "Source a is off_calendar, so moves may be missed"}

  - name: a blip is quiet and an outage pages
    interval: 1m
    input_series:
      - {series: 'up{job="jumpmon"}', values: 1 0 1 0 0}
      - {series: 'jumpmon_feed_up{source="a"}', values: 1 0 1 0 0}
      - {series: jumpmon_state_free_bytes, values: 9e9 9e9 9e9 1073741824 1073741824}
    alert_rule_test:
      - {alertname: MonitorDown, eval_time: 1m}
      - {alertname: FeedDown, eval_time: 1m}
      - {alertname: DiskNearlyFull, eval_time: 2m}
      - &down
        alertname: MonitorDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {job: jumpmon, severity: critical}
            exp_annotations: {summary: "The monitor does not answer, so no jump is being reported"}
      - {<<: *down, eval_time: 12m} # the target has gone from Prometheus altogether
      - alertname: FeedDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {source: a, severity: critical}
            exp_annotations: {summary: Source a is not subscribed}
      - alertname: DiskNearlyFull
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The state folder's disk has 1GiB free"}

  - name: one source turns bad after ten minutes, beside a healthy one
    interval: 1m
    input_series:
      - {series: 'jumpmon_trades_total{source="bad"}', values: 0+1000x30}
      - {series: 'jumpmon_trades_total{source="good"}', values: 0+1000x30}
      - {series: 'jumpmon_trades_total{source="closed"}', values: 5x30}
      - {series: 'jumpmon_feed_lag_seconds{source="bad"}', values: 0.1x10 20x20}
      - {series: 'jumpmon_feed_lag_seconds{source="good"}', values: -1.3x30}
      - {series: 'jumpmon_feed_lag_seconds{source="closed"}', values: 900x30}
      - {series: 'jumpmon_rejected_trades_total{source="bad",reason="late"}', values: 0x10 250+250x20}
      - {series: 'jumpmon_rejected_trades_total{source="bad",reason="symbol_limit"}', values: 0x10 1+1x20}
      - {series: 'jumpmon_rejected_trades_total{source="good",reason="late"}', values: 0+10x30}
      - {series: 'jumpmon_rejected_trades_total{source="good",reason="out_of_hours"}', values: 0+900x30}
      - {series: 'jumpmon_feed_messages_total{source="bad"}', values: 0+1000x30}
      - {series: 'jumpmon_feed_messages_total{source="good"}', values: 0+1000x30}
      - {series: 'jumpmon_feed_malformed_total{source="bad"}', values: 0x10 100+100x20}
      - {series: 'jumpmon_feed_malformed_total{source="good"}', values: 0+1x30}
      - {series: 'jumpmon_stale{source="bad",symbol="A"}', values: 0x10 1x20}
      - {series: 'jumpmon_stale{source="bad",symbol="B"}', values: 0x30}
      - {series: 'jumpmon_stale{source="good",symbol="A"}', values: 0 1 1 0x27}
    alert_rule_test:
      - {alertname: FeedLagging, eval_time: 10m}
      - {alertname: TradesRejected, eval_time: 15m}
      - {alertname: SymbolLimitReached, eval_time: 10m}
      - {alertname: MessagesMalformed, eval_time: 15m}
      - {alertname: SymbolsStale, eval_time: 2m}
      - alertname: FeedLagging
        eval_time: 30m
        exp_alerts:
          - exp_labels: &bad {source: bad, severity: warning}
            exp_annotations: {summary: Trades from bad arrive 20s late}
      - alertname: TradesRejected
        eval_time: 30m
        exp_alerts:
          - exp_labels: *bad
            exp_annotations: {summary: 25% of the trades from bad are unusable}
      - alertname: SymbolLimitReached
        eval_time: 30m
        exp_alerts:
          - exp_labels: {source: bad, severity: warning, reason: symbol_limit}
            exp_annotations: {summary: New symbols from bad are not being watched}
      - alertname: MessagesMalformed
        eval_time: 30m
        exp_alerts:
          - exp_labels: *bad
            exp_annotations: {summary: Messages from bad cannot be read}
      - alertname: SymbolsStale
        eval_time: 30m
        exp_alerts:
          - exp_labels: *bad
            exp_annotations: {summary: "Symbols silent in trading hours on bad: 1"}

  - name: the monitor falls behind after ten minutes; a busy output that delivers is quiet
    interval: 1m
    input_series:
      - {series: 'jumpmon_outbox_events{output="dead"}', values: 0x10 3x20}
      - {series: 'jumpmon_outbox_events{output="busy"}', values: 50x30}
      - {series: 'jumpmon_deliveries_total{output="dead",result="delivered"}', values: 7x30}
      - {series: 'jumpmon_deliveries_total{output="busy",result="delivered"}', values: 0+60x30}
      - {series: 'jumpmon_deliveries_total{output="dead",result="failed"}', values: 0x20 1x10}
      - {series: 'jumpmon_dropped_total{queue="console"}', values: 0x20 4x10}
      - {series: 'jumpmon_processing_latency_seconds_bucket{le="0.25"}', values: 0+100x10 1000x20}
      - {series: 'jumpmon_processing_latency_seconds_bucket{le="1.0"}', values: 0+100x30}
      - {series: 'jumpmon_processing_latency_seconds_bucket{le="+Inf"}', values: 0+100x30}
    alert_rule_test:
      - {alertname: OutputStuck, eval_time: 10m}
      - {alertname: DeliveriesFailed, eval_time: 10m}
      - {alertname: ItemsDropped, eval_time: 10m}
      - {alertname: ProcessingSlow, eval_time: 15m}
      - alertname: OutputStuck
        eval_time: 30m
        exp_alerts:
          - exp_labels: {output: dead, severity: critical}
            exp_annotations: {summary: "Output dead delivers nothing; events waiting: 3"}
      - alertname: DeliveriesFailed
        eval_time: 30m
        exp_alerts:
          - exp_labels: {output: dead, result: failed, severity: warning}
            exp_annotations: {summary: Output dead gave up on events; `jumpmon history undelivered` lists them}
      - alertname: ItemsDropped
        eval_time: 30m
        exp_alerts:
          - exp_labels: {queue: console, severity: warning}
            exp_annotations: {summary: Queue console overflowed}
      - alertname: ProcessingSlow
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The monitor is slow to handle trades}
