"""What a column can mean (its role), the names it goes by, and the units it comes in."""

import re
import unicodedata
from functools import cache, lru_cache

DURATION_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), 1.0),
    **dict.fromkeys(("min", "mins", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hours"), 3600.0),
    **dict.fromkeys(("ms", "milliseconds"), 0.001),
}
LENGTH_UNITS = {
    **dict.fromkeys(("m", "metres", "meters"), 1.0),
    **dict.fromkeys(("km", "kilometres", "kilometers"), 1000.0),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
    **dict.fromkeys(("ft", "feet"), 0.3048),
    "dm": 0.1,
    "cm": 0.01,
}
SPEED_UNITS = {
    **dict.fromkeys(("kmh", "kph", "kmph"), 1.0),
    **dict.fromkeys(("ms", "mps"), 3.6),
    "mph": 1.609344,
}
TIME_UNITS = {
    **DURATION_UNITS,
    "unix": 1.0,
    "unixms": 1e-3,
    "unixus": 1e-6,
    "unixns": 1e-9,
    "spreadsheet": 86_400.0,
}
CLOCK_UNITS = {**TIME_UNITS, "days": 86_400.0, "hhmm": 1.0, "hhmmss": 1.0}
"""With the digits of a clock, which no factor turns into seconds."""
SURE_COUNTS = (
    *("trips", "ntrips", "numtrips", "numberoftrips", "tripcount", "totaltrips", "odtrips"),
    *("volume", "flow", "odflow", "requests", "numrequests", "numberofrequests", "rides"),
)
"""The names that mean a count of trips wherever they stand."""

_PUNCTUATION = re.compile(r"[\W_]+")
_PICKUP = "pickup start origin from pu o source"
_DROPOFF = "dropoff end destination dest to do d target"
_BREAK = "break lunch meal lunchbreak mealbreak"
_LON, _LAT = "longitude lon lng long", "latitude lat"


def _joined(ends: str, parts: str) -> str:
    pairs = [(end, part) for end in ends.split() for part in parts.split()]
    return " ".join([a + b for a, b in pairs] + [b + a for a, b in pairs])


def _trip_end(end: str, names: str, short: str) -> dict[str, str]:
    def place(parts: str) -> str:
        between = ["location", "station", "centroid", "point", "coord"]
        longer = [a + b + c for a in names.split() for b in between for c in parts.split()]
        return f"{_joined(names, parts)} {' '.join(longer)} {_joined(short, parts)}"

    return {
        f"{end}_longitude": place(_LON),
        f"{end}_latitude": place(_LAT),
        f"{end}_x": f"{place('x')} {_joined(names, 'xcoord')}",
        f"{end}_y": f"{place('y')} {_joined(names, 'ycoord')}",
        f"{end}_link": "",
        f"{end}_point": f"{end}centroidlocation {end}point {end}geometry polyline trajectory",
        f"{end}_zone": f"{short.split()[0]}locationid {_joined(names, 'zone zoneid locationid')} "
        f"{end}communityarea {_joined(f'{names} {short}', 'zone zoneid taz tazid')}",
    }


# In order of preference, after the role's own name.
_OTHER_NAMES = {
    "node_id": "nodeindex node osmid id nid vertex vertexid",
    "lon": _LON,
    "lat": _LAT,
    "x": "posx xcoord coordx easting xm",
    "y": "posy ycoord coordy northing ym",
    "source": "u from fromnode fromnodeid fromid sourceid sourcenode src start startnode "
    "startnodeid tail origin node1 anode initnode",
    "target": "v to tonode tonodeid toid targetid targetnode dst end endnode "
    "endnodeid head destination node2 bnode termnode",
    "length": "distance dist len",
    "travel_time": "time duration freeflowtime",
    "speed": "maxspeed speedlimit freespeed",
    "oneway": "isoneway directed isdirected twoway istwoway bidirectional",
    "road_class": "highway fclass facilitytype roadtype linktypename",
    "allowed_uses": "modes allowedmodes",
    "zone_id": "taz tazid",
    "stop_only": "isstoponly",
    "request_id": "rqid tripid orderid rideid id",
    "request_time": "requestdatetime rqtime requestedat request pickupdatetime tpeppickupdatetime "
    "lpeppickupdatetime trippickupdatetime tripstarttimestamp pickuptime departuretime "
    "starttime startedat timestamp datetime time "
    "treq requestedon requesttimestamp submissiontime ordertime calltime deptime departtime "
    "departure depart departuredatetime startedon startdatetime starttimestamp tripstarttime "
    "pickuptimestamp begintime begin timeofday periodstart intervalstart timeperiod timeslot "
    "hour hourofday starthour departurehour pickuphour minuteofday secondofday "
    "startdate pickupdate tripdate date",
    "request_date": "pickupdate startdate date tripdate servicedate ridedate traveldate "
    "departuredate dateofservice operatingdate serviceday operatingday requestday tripday day "
    "daynumber dayindex dayofmonth pickupday startday datum",
    "request_year": "year pickupyear startyear",
    "request_month": "month pickupmonth startmonth",
    "request_minute": "minute startminute departureminute pickupminute",
    "period_end": "endtime intervalend",
    "count": f"{' '.join(SURE_COUNTS)} total demand counts n value od",
    "trip_mode": "mode mainmode travelmode transportmode",
    "pickup_time": "pickupdatetime",
    "dropoff_time": "dropoffdatetime tpepdropoffdatetime lpepdropoffdatetime tripdropoffdatetime "
    "tripendtimestamp arrivaltime endtime endedat",
    "trip_duration": "tripseconds triptime triptimein ridetime duration traveltime",
    "trip_distance": "tripmiles distance",
    "origin": "originnode originid pickupnode start startnode from fromnode source "
    "orig o originnodeid onodeid fromnodeid",
    "destination": "destinationnode destinationid dropoffnode dest end endnode to tonode target "
    "d destinationnodeid dnodeid tonodeid",
    **_trip_end("pickup", _PICKUP, "pu orig ori org"),
    **_trip_end("dropoff", _DROPOFF, "do des dst"),
    "passengers": "passengercount numberpassenger numpassengers partysize riders pax "
    "numberofpassengers npassengers nopassengers noofpassengers numberpassengers passengernumber "
    "numberofriders numriders nriders ridercount numpax npax paxcount groupsize persons",
    "max_wait": "maxwaittime",
    "detour": "maxdetour",
    "earliest_pickup": "earliestpickuptime requestedpickuptime requestedpickup desiredpickuptime "
    "desiredpickup",
    "latest_pickup": "latestpickuptime",
    "latest_dropoff": "latestdropofftime",
    "can_walk": "",
    "vehicle_id": "vehicle vid taxiid id",
    "node": "nodeid startnode nodeindex",
    "link": "startlink linkid",
    "capacity": "seats passengercapacity seatcapacity seatingcapacity vehiclecapacity "
    "personcapacity maxpassengers numberofseats numseats nseats seatcount ambulatoryseats "
    "ambulatorycapacity ambcapacity",
    "vehicle_count": "numberofvehicles numvehicles nvehicles",
    "shift_start": "shiftstarttime t0 starttime shiftbegin servicestart servicebegin "
    "servicestarttime servicebegintime availablefrom workstart workstarttime dutystart "
    "pullout pullouttime signon signontime clockin onduty runstart shiftfrom",
    "shift_end": "shiftendtime t1 endtime serviceend serviceendtime availableuntil availableto "
    "workend workendtime dutyend pullin pullintime signoff signofftime clockout offduty runend "
    "shiftto shiftuntil shiftfinish",
    "traffic_time": "time simulationtime timeofday hour hourofday starttime start from",
    "traffic_factor": "factor traveltimefactor",
    "traffic_days": "days day daytype dayofweek weekday",
    "wheelchairs": "wheelchair wheelchaircount numwheelchairs numberofwheelchairs nwheelchairs "
    "wheelchairpassengers wheelchairriders wheelchairusers wheelchairuser iswheelchair "
    "needswheelchair wheelchairrequired wc wccount loadwheelchairs loadwheelchair",
    "mobility_aid": "mobilityaids mobilitydevice mobilitytype mobility spacetype",
    "companions": "companion companioncount numcompanions numberofcompanions guests guestcount "
    "additionalpassengers extrapassengers",
    "escorts": "escort escortcount numescorts numberofescorts attendants attendant pca pcas "
    "pcacount personalcareattendant personalcareattendants carers",
    "boarding_time": "boardingduration loadtime loadingtime dwelltime dwell stopduration",
    "arrive_by": "arrivebytime appointment appointmenttime appointmentdatetime appt appttime "
    "requestedarrival requestedarrivaltime desiredarrival desiredarrivaltime requesteddropoff "
    "requesteddropofftime desireddropofftime dropoffby",
    "ride_day": "servicedate pickupdate tripdate ridedate traveldate dateofservice "
    "appointmentdate apptdate date",
    "cancel_time": "cancellationtime cancelationtime cancelledat canceledat cancelledon "
    "canceledon cancelledtime canceledtime canceldatetime cancellationdatetime canceltimestamp",
    "cancelled": "canceled iscancelled iscanceled",
    "no_show": "isnoshow noshowflag",
    "trip_status": "requeststatus bookingstatus ridestatus orderstatus status",
    "vehicle_type": "vehtype vehicleclass vehiclecategory vtype type",
    "wheelchair_spaces": "wheelchairspace wheelchaircapacity wheelchairpositions wheelchairplaces "
    "wheelchairseats wheelchairslots wheelchairs wheelchair wcspaces wccapacity wcpositions "
    "wcseats wc spacewheelchairs spacewheelchair",
    "cost_per_hour": "hourlycost costperh costperhr costhour hourlyrate",
    "cost_per_km": "costperkilometre costperkilometer costkm kmcost",
    "depot": "depotnode depotnodeid depotid homedepot garage garagenode garageid",
    "depot_lon": _joined("depot garage", _LON),
    "depot_lat": _joined("depot garage", _LAT),
    "depot_x": "garagex",
    "depot_y": "garagey",
    "shift_date": "servicedate workdate dutydate rosterdate operatingdate rundate date",
    "break_earliest": "breakearlieststart earliestbreak earliestbreakstart breakwindowstart",
    "break_latest": "breaklateststart latestbreak latestbreakstart",
    "break_start": _joined(_BREAK, "start starttime begin from"),
    "break_end": f"{_joined(_BREAK, 'end endtime to until')} breaklatestend",
    "break_duration": _joined(_BREAK, "duration length"),
}
ROLES = tuple(_OTHER_NAMES)
NO_COLUMN = "none"  # In the setting `columns`, it leaves a role unread.
SHARED_ROLES = ("lon", "lat", "x", "y", "node")  # Several tables of a run have these.
UNITS = {
    "length": LENGTH_UNITS,
    "speed": SPEED_UNITS,
    **dict.fromkeys(("travel_time", "max_wait", "trip_duration"), DURATION_UNITS),
    **dict.fromkeys(("request_time", "shift_start", "shift_end", "period_end"), CLOCK_UNITS),
    **dict.fromkeys(("earliest_pickup", "latest_pickup", "latest_dropoff"), CLOCK_UNITS),
    **dict.fromkeys(("dropoff_time", "arrive_by", "cancel_time"), CLOCK_UNITS),
    **dict.fromkeys(("break_earliest", "break_latest", "break_start", "break_end"), CLOCK_UNITS),
    **dict.fromkeys(("boarding_time", "break_duration"), DURATION_UNITS),
    "traffic_time": TIME_UNITS,
}
_UNITS_IN_NAMES = {
    "request_time": {
        **dict.fromkeys(("hour", "hourofday", "starthour", "departurehour", "pickuphour"), "h"),
        "minuteofday": "min",
        "secondofday": "s",
    },
    "boarding_time": {"boardingseconds": "s", "boardingmin": "min", "boardingminutes": "min"},
    "break_duration": dict.fromkeys(_joined(_BREAK, "min mins minutes").split(), "min"),
}
_OWN_KIND = re.compile(r"(load|space)_\w+")  # The user names the kind, as in load_bikes.


def simplify(name: object) -> str:
    """A name without its case, spaces and punctuation: `Trip Start_Time` is `tripstarttime`."""
    return _simplified(str(name))


@lru_cache(maxsize=4096)
def _simplified(name: str) -> str:
    return _PUNCTUATION.sub("", unicodedata.normalize("NFKC", name).casefold())


@cache
def spellings(role: str) -> dict[str, str | None]:
    """Each simplified name of a role, with the unit that the name states."""
    names = [simplify(role), *_OTHER_NAMES.get(role, "").split()]
    found = {name + (unit or ""): unit for name in names for unit in (*UNITS.get(role, ()), None)}
    return found | _UNITS_IN_NAMES.get(role, {})


@cache
def ranks(role: str) -> dict[str, int]:
    """The place of each of a role's `spellings` in the order of preference."""
    return {name: rank for rank, name in enumerate(spellings(role))}


def role_named(name: str) -> str | None:
    """The role that a key of the `columns` or `units` setting stands for."""
    simple = simplify(name)
    exact = (role for role in ROLES if simplify(role) == simple)
    known = next(exact, None) or next((role for role in ROLES if simple in spellings(role)), None)
    own = str(name).lower()
    return known or (own if _OWN_KIND.fullmatch(own) else None)


KNOWN_NAMES = frozenset(name for role in ROLES for name in spellings(role))
