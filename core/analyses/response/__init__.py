"""Simulate the first 72 hours of a plan, patient by patient, with the ambulances, teams and theatres of the city.

A *run* is one random version of those hours. All times are in hours from the earthquake, unless a name says otherwise.
"""
