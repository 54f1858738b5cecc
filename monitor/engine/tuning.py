"""Every tuned constant of the engine, with its reason. `python -m benchmarks.alerts` scores them.

A deviation is the standard deviation of one interval's return.
"""

from typing import Final

from monitor.times import DAY_NS, MINUTE_NS, SECOND_NS

# ---- Stamps and silence
MAX_LATE_NS: Final = 2 * SECOND_NS  # venues' reports overtake each other by less
MAX_AHEAD_OF_WALL_NS: Final = 10 * SECOND_NS  # two machines' clocks differ by less
MAX_AHEAD_OF_FEED_NS: Final = MINUTE_NS  # a live feed pauses for less; beyond it a stamp waits
LEAP_TRADES: Final = 2  # one wrong stamp is common, two in a row are not
LONG_LEAP_NS: Final = 5 * DAY_NS  # longer than a weekend with its holidays,
LONG_LEAP_TRADES: Final = 4  # so it takes more trades to believe
SHORT_LEAP_NS: Final = 10 * MINUTE_NS  # a wrong leap this short costs less than undoing it would
REWIND_TRADES: Final = 8  # in a row from before a leap: more than late reports come together
CLOSE_GRACE_NS: Final = 5 * SECOND_NS  # the day's last trades are still on their way at the bell
AUCTION_WAIT_NS: Final = 10 * MINUTE_NS  # NYSE closes most stocks within two minutes, a few later
LEAST_AUCTION_WAIT_NS: Final = 2 * MINUTE_NS  # Nasdaq may cross a few of their shares at the bell
OFF_CALENDAR_NS: Final = 15 * MINUTE_NS  # trading outside the calendar this long is a session,
OFF_CALENDAR_PAUSE_NS: Final = 5 * MINUTE_NS  # unless it pauses for longer, as late reports do
SILENT_WAITS: Final = 7.0  # of the wait that a random instant falls in: 14 mean Poisson waits
SILENT_BARS: Final = 3.0  # vendors leave out a bar or two without trades
MIN_SILENCE_NS: Final = MINUTE_NS  # a busy symbol's short pauses are no news
WAIT_RATE: Final = 1 / 128  # follows the pace of trading over about that many trades
MAX_BACKFILL_NS: Final = 15 * MINUTE_NS  # after a later first trade, the morning is unknown
COVERAGE_MARGIN_NS: Final = 5 * MINUTE_NS  # a day that lacks more at either end is partial
ABANDONED_NS: Final = 7 * DAY_NS  # at `max_symbols`, a symbol silent this long gives up its slot

# ---- Trade time
FIRST_TRADE_STRIDE: Final = 8  # over fewer trades, chance waits and bounce shape the returns
MOST_TRADE_POINTS: Final = 8192  # half as many are about the clock's returns in a stock's day

# ---- Bad prints
MIN_PRICE, MAX_PRICE = 1e-30, 1e30  # outside these, powers of a ratio leave a float's range
LEAP_DEVIATIONS: Final = 3.0  # a step this long is rare enough to wait for the next print,
LEAP_TICKS: Final = 1.5  # with room for a bounce between bid and ask
LEAP_STEPS: Final = 4.0  # mean steps: follows a spread that widens for good
WARM_UP_LEAP: Final = 0.003  # of the price, before there is a deviation: under most bad prints
LEAP_SPAN_SHARE: Final = 0.5  # of a slow symbol's mean span between prints; the rest is bounce
STRAY_LEAPS: Final = 2.0  # at an open or close one neighbour is missing, so doubt takes more
ROUTINE_STEP: Final = 0.9  # of the leap limit, which the step itself may lower a little
AGREEING_SHARE: Final = 0.25  # of their leap: in a fast market, prints this close agree
BACK_SHARE: Final = 0.5  # a print twice as near the old level as the new one has come back
MAX_SUSPECTS: Final = 6  # this many in a row are a fast market, whether or not they agree
FEW_PRINTS: Final = 8  # a move has lasted with more prints than a misreported block has
BRIEF_NS: Final = 5 * SECOND_NS  # over longer than one takes to report,
MANY_PRINTS: Final = 32  # or with this many, however quickly,
LONG_NS: Final = 2 * MINUTE_NS  # or, on a thin symbol, after this long
MAX_WALKING_STEP: Final = 0.4  # of a move: it takes three steps or more to trade through one
MAX_DETOUR: Final = 1.4  # times its length: scattered prints go to and fro
STEP_RATE: Final = 1 / 128  # follows the mean step over about that many trades
TICK_QUANTILE: Final = 0.25  # of the price changes: the least would be a sub-penny print's
FIRST_TICK: Final = 0.001  # of the price: coarse, so that the estimate errs on the quiet side
TICK_RATE_DECAY: Final = 0.95  # the estimate settles within some 70 price changes,
MIN_TICK_RATE: Final = 0.03  # yet can still follow a change of the tick
UNIT_TOLERANCE: Final = 0.03  # for each power of ten: a crash seldom lands this near one
# New shares for old ones. A 5-for-4 is left out: bad earnings do the same to a price more often.
SPLITS: Final = ((3, 2), *((n, 1) for n in (*range(2, 9), 10, 12, 15, 20, 25, 30, 40, 50, 100)))
SPLIT_TOLERANCE: Final = 0.04  # the night's own move

# ---- Quotes
WIDE_SPREAD: Final = 1.5  # times the usual: a pulled side then moves the price by a quarter of it
SPREAD_MEMORY_NS: Final = 10 * MINUTE_NS  # by the clock, so that a flurry cannot teach a wide one
MAX_SPREAD_RATE: Final = 1 / 16  # nor one quote after a silence
SPREAD_CLIP: Final = 2.0  # times the usual: a spread that stays wide is learnt, but gradually

# ---- Volatility
LOCKED_INTERVALS: Final = 16  # a thin stock can trade unchanged for half as long; more is a limit
WINDOW: Final = 120  # returns: half an hour at 15 s, over which volatility is about constant
WARM_UP_RETURNS: Final = 16  # with fewer, Student's threshold is too high to be of use
CARRIED_RETURNS: Final = 12  # yesterday's weight at an open: a guess that minutes can overrule
OPENING_DEGREES: Final = 40  # of freedom; with fewer, the threshold misses the jumps of an open
CLIP: Final = 4.0**2  # clipping, unlike dropping, lets the estimate follow a real rise
CUTOFF_DEVIATIONS: Final = 8.0  # of the truncated sums, as in Aït-Sahalia and Jacod (2011)
MIN_SPAN: Final = 0.05  # of an interval: prints that straddle an edge still carry their bounce
FAST_DECAY: Final = 0.94  # about 17 intervals, so that a lasting rise settles within minutes
FAST_SHARE: Final = 0.9  # the fast estimate is noisy: it counts only when above the window's
LONG_RUN_SESSIONS: Final = 2  # an ordinary hour spans all times of day, yet follows the week
TICK_FLOOR: Final = 0.7**2  # in ticks; however stale the price, three ticks are no jump
MAX_BOUNCE: Final = 0.7  # of the variance: some of it is always the price's own
MAX_EVIDENCE: Final = 5.0  # for or against the intraday pattern, so that an hour can reverse it
FIRST_EVIDENCE: Final = 1.5  # the prior pattern has yet to prove itself on a new symbol
CLOSED_WEIGHT: Final = 0.4  # of a trading hour's variance: high, since earnings come at night
# In extended hours the longest silence, or a night, counts as an hour of the regular session (a US
# stock's whole night holds about two) and a few minutes of their own, which are mostly bounce.
EXTENDED_SILENCE_NS: Final = 60 * MINUTE_NS
EXTENDED_PAUSE_NS: Final = 5 * MINUTE_NS
FIRST_HOUR_DEVIATION: Final = 0.006  # a typical stock's, until a regular session shows its own
EXTENDED_IMPORTANCE: Final = 1.5  # for a page, since a few hundred shares then move the price

# ---- The intraday pattern. The prior is the U shape of US stocks' volatility: a midday level,
# and three rushes, each with its height and the minutes in which it fades.
MIDDAY: Final = 0.8
OPENING_AUCTION, MORNING, CLOSING = (1.0, 2), (2.0, 20), (0.6, 20)
EXCHANGE_HOURS_MINUTES: Final = 16 * 60  # a longer session has no opening rush to speak of
PRIOR_WEIGHT: Final = 1.0  # in days: a symbol's own pattern takes over within a week
STEEPNESS_WEIGHT: Final = 6.0  # of the prior's own steepness: a quarter of a New York day
LEAST_CORRECTION: Final = 0.01  # a bucket without a move must not give a variance of zero
PATTERN_MEMORY: Final = 0.95  # a day's weight in the next day's pattern: about a month
HALF_WEIGHT_RETURNS: Final = 4.0  # a bucket with few returns says little
MAX_SURPRISE: Final = 6.0  # one day's news must not become the pattern
SMOOTHING: Final = 0.25  # the weight of each neighbouring bucket, since they are alike

# ---- The jump test of desk mode
# Trades are tested all through an interval, which doubles the chance of a crossing, and against
# two opening prices, which doubles it again. Bars need the same margin for another reason: their
# window spans hours, over which volatility moves.
CHANCES_PER_INTERVAL: Final = 4
MAX_TAIL: Final = 0.05  # however loose the dial, an alert stays significant
CONFIRMING_PRINTS: Final = 3  # bad prints come alone or in pairs
SLOW_CONFIRMATION_NS: Final = 5 * SECOND_NS  # two prints this far apart are independent reports
STREAK_SHARE: Final = 0.6  # of the threshold; a bounce to the bid does not end a streak
MAX_STREAK: Final = 8  # prints that hover at the threshold for longer are a drift
CALM_NEAR: Final = 0.9  # of the threshold, since the pattern moves within an interval
CALM_FAR: Final = 1.25  # the same over two intervals: 0.9 √2, rounded down

# ---- Moves. `python -m benchmarks.moves` scores these, and the two sections after them.
MOVE_WINDOW_NS: Final = 30 * MINUTE_NS  # anything slower is a trend, which a desk sees for itself
MOVE_DEVIATIONS: Final = 4.2  # of an ordinary hour: a third of a crash is then still to come
MOVE_SPEED_POWER: Final = 0.2  # of the share of the window that it took: faster needs less,
MOVE_QUICK_NS: Final = 5 * MINUTE_NS  # but only down to here, or every spike of a storm is a move
# Trades show each high and low of a busy hour, which bars' closes hide. So their threshold rises
# with this power of the variance expected then. At 0.5 it would ignore real crashes at the open.
MOVE_RUSH_POWER: Final = 0.3
MOVE_RESTLESS: Final = 2.0  # the most that the last hour adds to that variance: a crash still pages
MOVE_BOUNCE_STEPS: Final = 2.0  # mean steps between prints: a spread, which is no part of a move
MOVE_ORIGIN_SHARE: Final = 0.85  # of the farthest price's distance; the rest is ordinary drift
MOVE_GROWTH: Final = 0.1  # seven notices for each doubling keep the size current
MOVE_STALL_NS: Final = 15 * MINUTE_NS  # a crash pauses for less
YARDSTICK_STEP_NS: Final = 5 * MINUTE_NS  # the usual step at which bid-ask bounce has faded
YARDSTICK_MEMORY_NS: Final = 18 * 60 * MINUTE_NS  # of trading: a storm tells within a day
YARDSTICK_RECENT_SHARE: Final = 0.65  # more, and the worst moves of a storm go unreported
YARDSTICK_CLIP: Final = 4.0**2  # during a move: yesterday's crash must not hide today's
YARDSTICK_SESSION_SHARE: Final = 1 / 3  # of a session; less is no sample of an ordinary day

# ---- Episodes. Importance is a move in standard deviations of an ordinary hour.
WARNING_IMPORTANCE: Final = 1.0  # an hour's move at once: under one page a day on currencies
CRITICAL_IMPORTANCE: Final = 2.5  # a large payrolls surprise
# On a restless week a coin jumps by an hour's move several times a day, which no desk wants to
# hear. So each page beyond these raises the importance from which a jump pages.
FREE_PAGES, PAGES_COUNT_NS = 6, 7 * DAY_NS
IMPORTANCE_A_PAGE: Final = 0.25
QUIET_NS: Final = 5 * MINUTE_NS  # a burst of jumps after news is over by then,
QUIET_INTERVALS: Final = 2  # but long bars must be able to follow each other
PAGED_QUIET_NS: Final = MOVE_WINDOW_NS  # what follows a page within this is the same event
FREE_TURNS: Final = 2  # there and back; a third turn is a wide spread or a storm
PAGE_STANDS_NS: Final = 20 * MINUTE_NS  # after this, a further critical fall or rise is news again

# ---- Market-wide moves
FIRST_PAGES: Final = 3  # so that the first news never waits
GROUP_WINDOW_NS: Final = 10 * SECOND_NS  # liquid symbols react to one headline within this
GROUP_SPAN_NS: Final = 15 * MINUTE_NS  # and join a slide within this
CHANCE_SHARE: Final = 0.01  # of a list of stocks page one way in that span at a busy open
GROUP_EPISODE_NS: Final = PAGED_QUIET_NS
GROUP_UPDATE_NS: Final = MINUTE_NS  # between two events, and the most that a folded page waits
GROUP_PAGE_STANDS_NS: Final = 25 * MINUTE_NS  # no folded page is half an hour from a real one
FOLDED_KEPT_NS: Final = 5 * MINUTE_NS  # longer than a retraction can take
OUTLIER_TIMES: Final = 2.0  # a symbol pages alone at this many times the move
OUTLIER_SHARE: Final = 0.1  # that this share of the others exceed; they may be outliers too
MANY_SYMBOLS: Final = 5  # fewer jump together by chance,
MANY_SHARE: Final = 0.05  # as does less than this share of a long list
