# The default study. docs/config.md lists every key; config/studies/ holds named overrides of this file.
sites:
  munich: {from: scenes/munich.yaml, skip: [convergence]}
  etoile: {from: scenes/etoile.yaml, skip: [convergence, sweeps]}
  grid: {from: scenes/grid.yaml, skip: [convergence, sweeps, retrace]}
  statistical: scenes/statistical.yaml

drops: 100
schemes: [fpa, sparse, rp, aps, ao, static, joint]

system:
  antennas: 4
  users: 4
  region_wavelengths: [2, 2]
  sinr_db: 10

radio:
  frequency_hz: 3.5e9
  bandwidth_hz: 20e6
  power_dbm: 30

optimiser:
  effort: 1

sweeps:
  region_wavelengths: [1, 2, 4, 6]
  sinr_db: [5, 10, 15]

# Set any of these four to null to leave it out.
robust:
  csi_error_db: -30
  reliability: 0.95
convergence:
  antennas: [4, 6, 8]
stress:
  draws: 100
  subcarriers: 3
retrace:
  drops: 4
