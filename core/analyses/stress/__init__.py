"""The stress test: a plan's sites on many possible days, and the sites that hold up best."""
