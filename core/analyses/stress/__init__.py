"""The stress test: a plan's sites in many simulated earthquakes, and the sites that hold up best.

The code calls one simulated earthquake a *day*.
"""
