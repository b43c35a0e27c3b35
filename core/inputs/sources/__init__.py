"""Public data that QuakeCare downloads on request: where people live, known faults, and real earthquakes."""
