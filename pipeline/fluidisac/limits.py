"""Sizes past which input is refused at once. Listed in docs/formats.md."""

TEXT_BYTES = 256 * 2**20
YAML_BYTES = 2**20
MAP_BYTES = 2**30  # after decompression
ZIPPED_BYTES = 4 * 2**30  # of the GIS layers or rasters in a zip archive, unpacked
STREAMED_BYTES = 64 * 2**30  # of a file that is never in memory whole
RECEIVERS = 10_000_000  # in a paths file
NESTING = 32
YAML_VALUES = 100_000  # after aliases are expanded
BUILDINGS = 200_000
TILES = 200  # of a raster, which are open together
SCENE_SPAN_M = 50_000.0
DOWNLOAD_KM2 = 100
SITE_USERS = 100_000
TARGETS = 10_000
NEIGHBOURS = 100_000  # rows of a file, of which those outside the scene are left out
MASTS = 100  # in the scene, each of which is traced
RINGS = 5  # of a hexagonal network, which then has 91 masts
ANTENNAS = 256
DROP_USERS = 128
USER_PATHS = 100_000
REGION_WAVELENGTHS = 100.0
DROPS = 1_000_000
SWEEP_POINTS = 100
PORTS = 1024
ITERATIONS = 100_000  # of a scheme, for one drop
