"""The public servers that QuakeCare downloads from. They are asked only when the user asks for data."""

OVERPASS_URL = "https://overpass-api.de/api/interpreter"
NOMINATIM_URL = "https://nominatim.openstreetmap.org/search"
POPULATION_URL = (
    "https://jrc-ghsl.s3.eu-central-1.amazonaws.com/ghs-pop/r2023a/4326/3asec/2025/"
    "GHS_POP_E2025_GLOBE_R2023A_4326_3ss_V1_0.tif"
)
FAULTS_URL = (
    "https://raw.githubusercontent.com/GEMScienceTools/gem-global-active-faults/master/geojson/"
    "gem_active_faults_harmonized.geojson"
)
USGS_URL = "https://earthquake.usgs.gov"
