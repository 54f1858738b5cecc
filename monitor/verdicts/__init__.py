"""From a finished day to its `session` event: measures, tests and three plain verdicts.

Everything here is a pure function of finished days, and nothing depends on the returns' units.
"""

from monitor.verdicts.close import close_day
from monitor.verdicts.figures import DayFigures, day_figures
from monitor.verdicts.standing import Standing, standing_verdicts

__all__ = ["DayFigures", "Standing", "close_day", "day_figures", "standing_verdicts"]
