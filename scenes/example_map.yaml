# A site from your own files: made-up footprints, a station on a roof, and listed users and targets.
scene:
  file: example_map.geojson
station:
  latitude: 48.00049
  longitude: 11.00079
  above: roof
  height_m: 3
  bearing_deg: 50
  downtilt_deg: 15
users:
  file: example_users.csv
targets:
  rcs_dbsm: -10
  positions_m: [[30, 20, 40]]
