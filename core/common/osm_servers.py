"""The public OpenStreetMap servers, which are asked only when the user fetches data."""

OVERPASS_URL = "https://overpass-api.de/api/interpreter"
NOMINATIM_URL = "https://nominatim.openstreetmap.org/search"
