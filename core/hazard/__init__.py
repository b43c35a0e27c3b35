"""What an earthquake does to a city: the shaking, the injured, the lost beds, and the damage to roads.

Each hazard has an ``expected`` effect, which a plan uses, and a ``sample``, which is its effect in one simulated
earthquake of a stress test. ``motion.py`` defines the words for shaking, and is a good place to start reading.
"""
