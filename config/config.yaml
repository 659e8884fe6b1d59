# The default study. docs/config.md lists every key; config/studies/ holds named overrides of this file.
sites:
  munich: scenes/munich.yaml
  etoile: scenes/etoile.yaml
  grid: scenes/grid.yaml
  statistical: scenes/statistical.yaml

drops: 40
schemes: [fpa, ao, static, slow, band, joint]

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
  effort: 0.3 # higher searches for longer, and gains little

# null leaves the robust designs out.
robust:
  csi_error_db: -30
  reliability: 0.95

# Two objections to the verdict; null leaves one out. Clutter needs a site with targets.
coupling: {efficiency: 0.95}
clutter: {suppression_db: 30}

# The verdict needs none of these; the studies `paper` and `deployment` use them. {} turns one on with its defaults.
sweeps: {region_wavelengths: [], sinr_db: [], antennas: []}
convergence: null
stress: null
retrace: null
