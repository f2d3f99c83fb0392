import pandas as pd
import pytest

from hopline import InputError, carpool

TIMES = ("announce_s", "time_s", "earliest_s", "latest_departure_s", "latest_arrival_s")


def arrivals(**settings):
    requests = carpool.match(**settings).requests
    return requests["arrival_s"].fillna(-1).tolist()


def with_times(table, spell, suffix=""):
    times = [name for name in TIMES if name in table]
    table = table.assign(**{name: spell(table[name]) for name in times})
    return table.rename(columns={name: name.removesuffix("_s") + suffix for name in times})


def stamps(seconds):
    return pd.Timestamp("2024-03-15") + pd.to_timedelta(seconds, "s")


@pytest.mark.parametrize(
    "write",
    [
        lambda table, path: table.to_parquet(path),
        lambda table, path: table.to_csv(path, sep=";", index=False, encoding="utf-16"),
        lambda table, path: table.iloc[:, ::-1].rename(columns=str.upper).to_csv(path, index=False),
        lambda table, path: with_times(table, stamps).to_csv(path, index=False),
        lambda table, path: with_times(table, stamps, "_s").to_parquet(path),
        lambda table, path: with_times(table, lambda s: stamps(s).dt.time).to_csv(
            path, index=False
        ),
        lambda table, path: with_times(table, lambda s: s / 60, " (min)").to_csv(path, index=False),
        lambda table, path: with_times(table, lambda s: s.map("{} s".format), "_s").to_csv(path),
    ],
    ids=[
        "parquet",
        "utf-16",
        "capitals",
        "timestamps",
        "typed timestamps",
        "clocks",
        "minutes",
        "units",
    ],
)
def test_other_spellings_give_the_same_run(tables, write):
    for path in tables.values():
        write(pd.read_csv(path), path)
    assert arrivals(**tables) == [-1, 200, 500]


def test_columns_can_be_named(tables, rewrite):
    rewrite("offers", ",stop,", ",Halt,")
    with pytest.raises(InputError, match="no column 'stop'; found offer_id"):
        carpool.match(**tables)
    assert arrivals(**tables, columns="stop=Halt") == [-1, 200, 500]


def test_routes_may_be_interleaved_and_an_offers_facts_given_once(tables):
    offers = pd.read_csv(tables["offers"]).sort_values("time_s", kind="stable")
    offers.loc[offers.duplicated("offer_id"), ["announce_s", "seats"]] = None
    assert arrivals(offers=offers, requests=tables["requests"]) == [-1, 200, 500]


def test_numbered_stops_match_whatever_their_type(tables):
    offers, requests = (
        pd.read_csv(path).replace({"A": "1", "B": "2", "C": "3", "D": "4"})
        for path in tables.values()
    )
    requests["origin"] = ["nowhere", "1.0", "02"]
    assert arrivals(offers=offers.astype({"stop": int}), requests=requests) == [-1, 200, 500]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("B,200", "B,50", "line 5: time_s '50' is less than at the stop before"),
        ("B,200", "B,soon", "line 5: time_s 'soon' is not a time"),
        ("B,200", "B,", "line 5: time_s is empty"),
        ("B,200", ",200", "line 5: stop is empty"),
        ("bob,0,50,2,D", "bob,1,50,2,D", "line 7: stop 'B' is the only stop"),
        ("bob,0,50,2,D", "bob,0,50,3,D", "line 8: seats '3' differs"),
        (",50,2,", ",50,-2,", "line 7: seats '-2' is not a number of at least 0"),
        (",50,2,", ",50,1.5,", "line 7: seats '1.5' is not a whole number"),
    ],
)
def test_a_broken_offer_is_an_error_with_its_line(tables, rewrite, old, new, message):
    rewrite("offers", old, new)
    with pytest.raises(InputError, match=message):
        carpool.match(**tables)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("8,20,A,A,40,150,600", "origin and destination are one stop"),
        ("8,20,,B,40,150,600", "missing origin"),
        (",20,A,B,40,150,600", "missing request_id"),
        ("8,x,A,B,40,150,600", "unusable announce_s"),
        ("8,20,A,B,40,30,600", "latest departure before earliest"),
    ],
)
def test_an_unusable_request_is_skipped_and_takes_no_seat(tables, rewrite, tmp_path, row, reason):
    rewrite("requests", "8,20,A,B,40,150,600", row)
    requests = carpool.match(**tables, out=tmp_path / "run").requests
    assert requests["status"].tolist() == ["served", "skipped", "served"]
    assert (requests["reason"][1], requests["hops"][0]) == (reason, 2)


def test_two_requests_cannot_share_an_id(tables, rewrite):
    rewrite("requests", "9,60", "8,60")
    with pytest.raises(InputError, match="line 4: request_id '8' appears twice"):
        carpool.match(**tables)


def test_seconds_and_timestamps_do_not_mix(tables):
    requests = with_times(pd.read_csv(tables["requests"]), stamps)
    with pytest.raises(InputError, match="all as seconds or all as timestamps"):
        carpool.match(offers=tables["offers"], requests=requests)
