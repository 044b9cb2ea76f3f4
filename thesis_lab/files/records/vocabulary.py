"""The usual headers of each role, in English and French, without case, accents or punctuation.

A role's headers come in ranks. A column of an earlier rank takes the role, and one of a later rank
is then left unused, to be judged as such.
"""

import re
from typing import Any, NamedTuple

from thesis_lab.files.records import units
from thesis_lab.files.sheets.sheet import key

Words = frozenset[str]
UNIT_ALONE = "<a unit>"  # Stands for a header such as "miles" or "operating hours".
PERIODS = "periods"  # Stands for two or more columns that are headed by years, months or dates.


def words(text: str) -> Words:
    """Return the headers in a text, which has bars between them."""
    return frozenset(text.split("|"))


_TIME = words(
    "time|times|age|date|temps|hours|heures|days|jours|years|annees|cycles|km|timestamp|"
    "horodatage|instant|t"
)
_OTHER_TIMES = words(
    f"{UNIT_ALONE}|datetime|date time|date and time|date heure|time stamp|epoch|unix time|heure|"
    "time of day|odometer|usage|meter|meter reading|compteur horaire|event date|event time"
)
_FAILURE_TIMES = words(
    "failure date|date of failure|date failed|failed on|failed at|failure time|time of failure|"
    "failure times|failure age|age at failure|to failure|at failure|date de panne|"
    "date de defaillance|date panne|time failed|time to event"
)
_SPAN = words("duration|duree|lifetime|life|duree de vie|time to failure|ttf")
_AS_OF = words(
    "last seen|as of|as of date|removal date|date removed|censoring date|end of observation|"
    "observed until|observation end|extraction date|fin d observation|date de retrait"
)
GAPS = words(
    "gap|gaps|tbf|time between failures|times between failures|between failures|interarrival|"
    "inter arrival|interarrival time|inter arrival time|time since last failure|"
    "since last failure|temps entre pannes|temps entre defaillances|uptime|"
    "temps de bon fonctionnement"
)
AGES = _SPAN | {"age"}
STARTS = words("start|start time|tstart")
ENDS = words("end|end time|stop|stop time|tstop")
CLOCKS = words("time|times|t|temps|date|end date|fin|instant|lower")

_UNIT = words(
    "unit|system|id|asset|machine|equipment|serial|unite|systeme|equipement|appareil|identifiant"
)
_OTHER_UNITS = words(
    "engine|pump|vehicle|truck|bus|car|aircraft|turbine|motor|compressor|device|bridge|structure|"
    "pipe|patient|subject|moteur|pompe|vehicule|engin|ouvrage"
)
_EVENT = words("event|failed|failure|evenement|defaillance|defaillant|panne")
_CENSORED = words("censored|suspended|censure|censuree|suspendu|running|en service")
_OTHER_STATUSES = words(
    "state f or s|f or s|f s|censoring|censoring indicator|censor|cens|outcome|event type|"
    "censoring type"
)
MODE = words("mode|failure mode|cause|failure cause|cause of failure|mode de defaillance")
_COUNT = words("count|counts|n|nb|number|quantity|qty|nombre|quantite|effectif")
_OTHER_COUNTS = words(
    "freq|frequency|frequence|number in state|number of units|number of parts|number of items|"
    "no of units|n units|units|number of failures|number of events|number of repairs"
)
_INSTALLED = words(
    "installed|installation|start|start date|date installed|install date|installation date|"
    "mise en service|date de mise en service|debut"
)
_OTHER_INSTALLED = words(
    "start time|installed on|in service date|date in service|commissioned|commissioning date|"
    "date of installation|date d installation|built|build|construction|date built|install|"
    "of construction|of installation|de construction|d installation|de pose|date de pose|laid"
)
_ENTRY = words("entry|entree")
_OTHER_ENTRIES = words(
    "entry age|age at entry|entry time|entry date|truncation|left truncation|observed from|"
    "start of observation|observation start"
)
_STATE = words("state|etat|condition|reading|lecture")
_TIME_LEFT = words(
    "rul|left|remaining|time left|life left|remaining life|remaining useful life|time to failure|"
    "ttf|truth|true rul|vie restante"
)
_OTHER_STATES = words("grade|rating|condition rating|condition state|condition grade")


class Kind(NamedTuple):
    """A kind of file: the ranks of headers of each role, and the roles that each layout needs."""

    headers: dict[str, list[Words]]
    layouts: list[tuple[str, ...]]


_STATUS_ROLES = {"event": [_EVENT], "censored": [_CENSORED]}
_STATUS = words("status|statut")

KINDS = {
    "lifetimes": Kind(
        {
            "time": [
                _TIME | _SPAN | words("lower|borne inferieure|end date|fin"),
                _FAILURE_TIMES | ENDS | words("state end time|lower bound|lower limit"),
                _OTHER_TIMES,
                _AS_OF,
            ],
            "upper": [words("upper|borne superieure"), words("upper bound|upper limit")],
            "checked": [words("last inspected")],
            "entry": [_ENTRY, _OTHER_ENTRIES],
            "count": [_COUNT, _OTHER_COUNTS],
            **_STATUS_ROLES,
            "status": [_STATUS | words("state|etat"), _OTHER_STATUSES],
            "mode": [MODE],
            "installed": [_INSTALLED, _OTHER_INSTALLED],
            "end": [_AS_OF],
            "shipped": [
                words("shipped|shipments|ship|sold|sales|delivered|expedies|livres|vendus|ventes"),
                words("qty shipped|quantity shipped|units shipped|qty sold|units sold"),
            ],
        },
        [("time",), ("shipped", PERIODS), ("count", PERIODS)],
    ),
    "repairs": Kind(
        {
            "system": [_UNIT, _OTHER_UNITS],
            "time": [_TIME, _FAILURE_TIMES | GAPS | words("repair date"), _OTHER_TIMES],
            "entry": [_ENTRY, _OTHER_ENTRIES],
            "count": [_COUNT, _OTHER_COUNTS | words("failures|repairs|events")],
            **_STATUS_ROLES,
            "status": [_STATUS, _OTHER_STATUSES],
            "installed": [_INSTALLED, _OTHER_INSTALLED],
            "end": [_AS_OF],
        },
        [("time",)],
    ),
    "sojourns": Kind(
        {
            "unit": [_UNIT, _OTHER_UNITS],
            "state": [_STATE, _OTHER_STATES],
            "from": [
                words("from|de|from state|state from|state h|entered|since|debut|start date")
                | STARTS
            ],
            "to": [words("to|vers|to state|state to|state j|next state|until|fin|end date") | ENDS],
            "duration": [_SPAN | words("time|temps"), words(f"{UNIT_ALONE}|sojourn|time in state")],
            **_STATUS_ROLES,
            "status": [_STATUS, _OTHER_STATUSES],
        },
        [
            ("unit", "state", "duration"),
            ("unit", "from", "to", "duration"),
            ("unit", "state", "from", "to"),
        ],
    ),
    "sequences": Kind(
        {
            "unit": [_UNIT, _OTHER_UNITS],
            "time": [_TIME, _OTHER_TIMES | {"step"}],
            "state": [_STATE, _OTHER_STATES],
        },
        [("time", "state")],
    ),
    "inspections": Kind(
        {
            "unit": [_UNIT, _OTHER_UNITS],
            "time": [
                _TIME,
                words("inspection date|date of inspection|inspected|inspection|date d inspection"),
                _OTHER_TIMES,
            ],
            "state": [_STATE, _OTHER_STATES],
            "installed": [_INSTALLED, _OTHER_INSTALLED],
        },
        [("unit", "time", "state"), ("unit", PERIODS)],
    ),
    "readings": Kind(
        {
            "unit": [_UNIT, _OTHER_UNITS],
            # A lone T may well be a temperature.
            "time": [_TIME - {"t"} | {"cycle"}, _OTHER_TIMES | {"step"}, words("t")],
            **_STATUS_ROLES,
            "status": [_STATUS, _OTHER_STATUSES],
            "installed": [_INSTALLED - {"start"}, _OTHER_INSTALLED],
            "sensor": [words("sensor|tag|signal|variable|parameter|channel|metric|capteur")],
            "value": [words("value|valeur|reading|mesure")],
        },
        [("unit", "time")],
    ),
    "remaining": Kind(
        {"unit": [_UNIT, _OTHER_UNITS], "time": [_TIME_LEFT, _TIME, words(UNIT_ALONE)]},
        [("time",)],
    ),
    "log": Kind(
        {
            "time": [_TIME, _OTHER_TIMES],
            "label": [words("label|event|etiquette|evenement"), words("activity|concept name")],
            "run": [words("run|case|trace|essai|case concept name")],
            "tag": [words("tag|tagname|signal|variable|point")],
            "value": [words("value|valeur")],
        },
        [("time",)],
    ),
}

_BRACKETS = re.compile(r"[(\[].*[)\]]")
_FILLERS = words("in|en|of")
_OF_USE = words(
    "operating|operation|running|run|service|flight|engine|total|cumulative|cumulated|elapsed|"
    "de|d|fonctionnement|marche|vol|number|nombre|nb|no|n|count"
)
_OF_A_NAME = words("id|no|n|nr|num|number|numero|name|nom|code|tag")


def bare(header: Any) -> str:
    """Return a header's key without what is in brackets. N° is an identifier, unlike N."""
    text = re.sub(r"^[Nn] ?[°º]$", "no", str(header))
    return key(_BRACKETS.sub("", text))


def readings(header: Any) -> set[str]:
    """Return what else a header may stand for, as "time" for "time_h", or "pump" for "Pump ID"."""
    parts = bare(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header))).split()
    found = {" ".join(parts)}
    plain = [part for position, part in enumerate(parts) if not units.word_unit(parts, position)]
    if len(plain) < len(parts):
        while plain and plain[-1] in _FILLERS:
            plain.pop()
        rest = " ".join(plain)
        # These are times: "running hours" is no status, and "number of cycles" no count.
        found.add(UNIT_ALONE if set(plain) <= _OF_USE | _FILLERS else rest)
        if rest in ("failure", "failed", "of failure"):
            found = {"failure time"}
    if parts and parts[-1] in ("time", "age") and set(parts[:-1]) <= _OF_USE:
        found.add(UNIT_ALONE)
    if (noun := " ".join(part for part in parts if part not in _OF_A_NAME)) in _NAMED_THINGS:
        found.add(noun)
    return found


_NAMED_THINGS = _UNIT | _OTHER_UNITS | words("run|case|trace|tag")

# What an unused column may be, by its header.
TIME_LIKE = _TIME | _OTHER_TIMES | _SPAN | _FAILURE_TIMES | _AS_OF | GAPS | STARTS | ENDS
SECOND_CLOCKS = (_TIME | _OTHER_TIMES | {"cycle"}) - {"t", "usage", "meter", "meter reading"}
UNIT_LIKE = (_UNIT | _OTHER_UNITS) - {"id", "serial"}
COUNT_LIKE = re.compile(
    r"\b(counts?|freq\w*|qty|quantit\w+|effectifs?|nombre|nb|(number|num|no) of|failures|returns)\b"
)
STATUS_LIKE = re.compile(
    r"\b(stat(us|ut)|fail(ed|ure)?|cens\w*|suspen\w+|event|outcome|result|survived|dead|broken|"
    r"running|panne|defaill\w+|reason|motif|finding)\b"
)
SURVIVORS_LIKE = re.compile(r"\b(suspensions|survivors|survivants|at risk|withdrawals)\b")
START_LIKE = re.compile(r"\b(start|install\w*|entry|initial\w*|debut|pose)\b")
# In a log: fractions of a second, and what tells a real event from another row.
QUALIFIER_LIKE = re.compile(r"\b(milli\w+|ms|msec|qualit[ye]|state|status|etat|lifecycle)\b")
HARMLESS = re.compile(
    r"\b(id|no|nr|num|numero|number|serial|sn|s n|serie|ref\w*|code|name|nom|index|row|obs|item|"
    r"comments?|commentaires?|notes?|remar\w+|description|observations?|unnamed)\b"
)
COVARIATE = re.compile(
    r"\b(batch|lot|site|plant|line|group|design|type|model|make|load|stress|volt\w*|temp\w*|"
    r"celsius|kelvin|pressure|sex|level|size|cost|price|shift|supplier|zone|class|subset|"
    r"priority|severity|grade|rank)\b"
)
