# Cells in every city, with targets in the scene: against the number of users, as users move on, and under errors.
sites:
  munich:
    from: scenes/munich.yaml
    targets: {type: drone, count: 50, height_m: 50, distance_m: [60, 130]}
  etoile:
    from: scenes/etoile.yaml
    users: {count: 1000}
    targets: {count: 50}
    skip: [sweeps]
  florence:
    from: scenes/florence.yaml
    targets: {type: human, count: 50, height_m: 0.9, distance_m: [40, 150]}
    skip: [sweeps, ageing]
  san_francisco:
    from: scenes/san_francisco.yaml
    targets: {type: vehicle, count: 50, height_m: 0.8, distance_m: [60, 220]}
    skip: [sweeps, ageing]
drops: 30
schemes: [fpa, sparse, static, slow, band, joint]
static: {extra_antennas: 0} # the default study counts the fixed antennas that do as well
coupling: {}
clutter: {}
sweeps:
  region_wavelengths: [1, 2, 4]
  sinr_db: []
  antennas: [4, 6]
  active_users: [4, 8, 12, 24]
convergence: null
stress:
  csi_error_db: [-60, -50, -40, -35, -30, -25, -20]
  subcarriers: 5
retrace: {drops: 6}
ageing: {distances_m: [0, 1, 3, 10, 30]}
