"""The simulation of the first 72 hours on cities that are small enough to work out by hand, or by queueing theory."""

import math
from dataclasses import replace

import ciw
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from quakecare.core.analyses.response.city import NO_SITE, City, Homes, Needs, Pace, Resources, Sites
from quakecare.core.analyses.response.deployment import deploy
from quakecare.core.analyses.response.events import Simulator
from quakecare.core.analyses.response.needed import GOAL, SEARCHED, Search
from quakecare.core.analyses.response.patients import Patients, draw_patients
from quakecare.core.analyses.response.tally import hourly_queues, hourly_states, tally
from quakecare.core.common.words.response_tables import CAUSES

HOSPITAL, SCHOOL = 0, 1
DRIVE_H = 0.25


def city(*, reception_per_h=1e6, theatres=1e6, goes_to=HOSPITAL, people=(50, 50, 0), arrivals=(), **resources):
    """A hospital, a school and some homes, all 15 minutes apart. ``people`` are heavy, moderate and cut off."""
    usual = {"ambulances": 1, "teams": 1, "more_theatres": 0, "transfer_vehicles": 0}
    return City(
        homes=Homes(
            people=np.array(people, dtype=float),
            injury=np.array([0, 1, 1]),
            origin=np.zeros(3, dtype=int),
            site=np.array([goes_to, goes_to, NO_SITE]),
            drive_h=np.array([DRIVE_H, DRIVE_H, np.inf]),
            nearest_hospital=np.array([HOSPITAL, HOSPITAL, NO_SITE]),
            nearest_drive_h=np.array([DRIVE_H, DRIVE_H, np.inf]),
        ),
        sites=Sites(
            is_field=np.array([False, True]),
            admits=np.ones((2, 2), dtype=bool),
            places=np.array([30.0, 30.0]),
            reception_per_h=np.array([reception_per_h, 0.0]),
            theatres=np.array([theatres, 0.0]),
            between_h=DRIVE_H * (1 - np.eye(2)),
            to_origin_h=np.full((1, 2), DRIVE_H),
        ),
        needs=Needs(
            urgency=np.array([0, 1]),
            by_ambulance=np.array([0.5, 0.2]),
            surgery_share=np.array([0.5, 0.25]),
            deadline_h=np.array([[1.0, 6.0], [24.0, 48.0]]),
        ),
        pace=Pace(
            early_share=0.3,
            early_h=4,
            late_h=66,
            handling_h=0.5,
            team_patients_per_h=4,
            operations_per_h=1 / 3,
            transfer_round_trip_h=3,
        ),
        resources=Resources(**{**usual, "field_opens_h": 0, "follow_plan_share": 1, **resources}),
        reinforcements=np.array(arrivals, dtype=float).reshape(-1, 5),
    )


def patients(freed_h, *, injury=0, by_ambulance=False, needs_surgery=False):
    count = len(freed_h)
    return Patients(
        home=np.broadcast_to(injury, count),
        injury=np.broadcast_to(injury, count),
        freed_h=np.array(freed_h, dtype=float),
        by_ambulance=np.broadcast_to(by_ambulance, count),
        needs_surgery=np.broadcast_to(needs_surgery, count),
        reluctance=np.zeros(count),
    )


def play(town, people):
    return Simulator(town, deploy(town, town.resources)).run(people)


def test_a_saturated_ambulance_makes_one_trip_an_hour():
    """Each trip is 15 minutes out, 15 to load, 15 back and 15 to hand over."""
    people = patients(np.zeros(100), by_ambulance=True)
    histories = play(city(), people)
    assert histories.arrived_h == approx(0.75 + np.arange(100))
    counted = tally(city(), people, histories)
    assert (counted.ambulance_trips, counted.in_time[0, 0]) == (72, 1)


def test_an_ambulance_takes_the_most_urgent_first():
    histories = play(city(), patients([0, 0.1, 0.2], injury=np.array([1, 1, 0]), by_ambulance=True))
    assert histories.arrived_h == approx([0.75, 2.75, 1.75])


def test_a_saturated_theatre_does_eight_operations_a_day():
    town = city(theatres=1)
    people = patients(np.zeros(100), needs_surgery=True)
    histories = play(town, people)
    assert histories.operated_h == approx(0.5 + 3 * np.arange(100))  # after the drive and the examination
    counted = tally(town, people, histories)
    assert (counted.operations, counted.awaiting_surgery, counted.in_time[0, 1]) == (24, 76, 2)


def test_half_a_theatre_does_half_as_many_and_a_reinforcement_adds_its_own():
    people = patients(np.zeros(100), needs_surgery=True)
    for town, operations in ((city(theatres=0.5), 12), (city(theatres=1, arrivals=[48, 0, 0, 1, 0]), 24 + 8)):
        assert tally(town, people, play(town, people)).operations == operations


def test_a_vehicle_takes_two_patients_out_of_the_region_on_each_round_trip():
    town = city(theatres=0, transfer_vehicles=1)
    people = patients(np.zeros(100), needs_surgery=True)
    assert tally(town, people, play(town, people)).sent_out == 1 + 2 * 23  # at first only one is waiting


def test_surgery_from_a_field_hospital_takes_a_second_trip_and_nobody_goes_there_before_it_opens():
    histories = play(city(goes_to=SCHOOL, field_opens_h=6), patients([1, 10], needs_surgery=True))
    assert histories.site.tolist() == [HOSPITAL, SCHOOL] and histories.theatre_site.tolist() == [HOSPITAL, HOSPITAL]
    # A quarter of an hour each: the drive, the examination, the empty ambulance, the loading and the transfer.
    assert histories.operated_h[1] == approx(10 + 5 * 0.25) and len(histories.trips_begun_h) == 1


def poisson_hours(per_h, count):
    return np.random.default_rng(1).exponential(1 / per_h, count).cumsum()


@pytest.mark.parametrize("load", [0.5, 0.8])
def test_the_wait_for_one_doctor_is_that_of_pollaczek_and_khinchine(load):
    histories = play(city(reception_per_h=4), patients(poisson_hours(4 * load, 60_000)))
    assert (histories.seen_h - histories.arrived_h).mean() == approx(0.25 * load / (2 * (1 - load)), rel=0.05)


def test_a_network_of_queues_with_priorities_agrees_with_ciw_patient_by_patient():
    """Two doctors see everyone, and the heavy cases go on to three theatres. Both meet the same arrivals."""
    count = 1500
    freed_h = poisson_hours(6.5, count)
    injury = (np.random.default_rng(2).random(count) > 0.13).astype(int)
    histories = play(city(reception_per_h=8, theatres=3), patients(freed_h, injury=injury, needs_surgery=injury == 0))

    def arrivals(of_class):
        gaps_h = np.diff(freed_h[injury == of_class] + DRIVE_H, prepend=0)
        return [ciw.dists.Sequential([*gaps_h.tolist(), math.inf]), None]

    services = [ciw.dists.Deterministic(0.25), ciw.dists.Deterministic(3.0)]
    network = ciw.create_network(
        arrival_distributions={"heavy": arrivals(0), "moderate": arrivals(1)},
        service_distributions={"heavy": services, "moderate": services},
        routing={"heavy": [[0.0, 1.0], [0.0, 0.0]], "moderate": [[0.0, 0.0], [0.0, 0.0]]},
        priority_classes={"heavy": 0, "moderate": 1},
        number_of_servers=[2, 3],
    )
    peer = ciw.Simulation(network)
    peer.simulate_until_max_time(10 * freed_h[-1])
    records = sorted(peer.get_all_records(), key=lambda record: record.id_number)
    assert histories.seen_h == approx([record.service_start_date for record in records if record.node == 1])
    operated_h = [record.service_start_date for record in records if record.node == 2]
    assert histories.operated_h[injury == 0] == approx(operated_h)
    assert (histories.operated_h[injury == 0] - histories.at_theatre_h[injury == 0]).mean() > 0.5


few = st.integers(0, 3)


@settings(max_examples=60)
@given(
    town=st.builds(
        city,
        reception_per_h=st.sampled_from([0.0, 0.7, 9.0]),
        theatres=st.sampled_from([0.0, 0.4, 2.0]),
        goes_to=st.sampled_from([HOSPITAL, SCHOOL]),
        people=st.tuples(st.floats(1, 80), st.floats(0, 80), st.floats(0, 5)),
        arrivals=st.lists(st.tuples(st.floats(0, 80), few, few, few, few), max_size=2).map(sorted),
        ambulances=few,
        teams=few,
        transfer_vehicles=few,
        field_opens_h=st.floats(0, 80),
        follow_plan_share=st.floats(0, 1),
    ),
    run=st.integers(0, 99),
)
def test_every_patient_is_in_exactly_one_state_at_every_hour(town, run):
    people = draw_patients(town, seed=0, run=run)
    histories = play(town, people)
    assert len(people.home) == approx(town.homes.people.sum(), abs=1)
    for patient in range(0, len(people.home), 7):
        only = [
            replace(record, **{key: values[[patient]] for key, values in vars(record).items() if "trips" not in key})
            for record in (people, histories)
        ]
        states = hourly_states(town, *only)
        assert states.min() == 0 and (states.sum(axis=0) == 1).all()
    states = hourly_states(town, people, histories)
    assert states.min() >= 0 and (states.sum(axis=0) == len(people.home)).all()
    assert hourly_queues(town, people, histories).min() >= 0
    counted = tally(town, people, histories)
    assert counted.in_time + counted.late_by_cause.sum(axis=-1) == approx(counted.due)


def test_what_it_would_take_is_enough_and_none_of_it_is_spare():
    search = Search(city(theatres=1, people=(300, 300, 0)), seed=0)
    enough = search.fewest_together({key: search.fewest_alone(key) for key in SEARCHED})
    assert search.shares(enough).min() >= GOAL
    for key in ("ambulances", "more_theatres"):
        fewer = replace(enough, **{key: math.floor(0.9 * getattr(enough, key))})
        assert search.shares(fewer).min() < GOAL


def test_those_without_an_open_site_or_a_theatre_are_not_said_to_wait_for_an_ambulance_or_a_free_theatre():
    town = city(goes_to=SCHOOL, theatres=0)
    apart = replace(town, homes=replace(town.homes, nearest_hospital=np.full(3, NO_SITE)))
    people = patients(np.zeros(5), needs_surgery=True)
    for teams, cause in ((0, "site_shut"), (1, "no_theatre")):
        town = replace(apart, resources=replace(apart.resources, teams=teams))
        assert tally(town, people, play(town, people)).late_by_cause[0, 1, CAUSES.index(cause)] == 5


def test_an_ambulance_that_has_no_direct_way_to_a_patient_goes_by_their_site():
    town = city(goes_to=SCHOOL)
    town = replace(town, sites=replace(town.sites, to_origin_h=np.array([[np.inf, DRIVE_H]])))
    assert play(town, patients([0], by_ambulance=True, needs_surgery=True)).arrived_h == approx([1.0])
