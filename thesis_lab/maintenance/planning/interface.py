"""What other packages need of a `Plan`, beyond its public methods."""

from thesis_lab.maintenance.planning.doubts import NO_CALENDAR
from thesis_lab.maintenance.planning.words import every, lacking_budget, year_in, year_word

__all__ = ["NO_CALENDAR", "every", "lacking_budget", "year_in", "year_word"]
