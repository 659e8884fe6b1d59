# The default study, and the base of every other: config/studies/ holds named overrides of this file.
# docs/config.md lists every key.
sites:
  munich: scenes/munich.yaml
  etoile: scenes/etoile.yaml
  grid: scenes/grid.yaml
  statistical: scenes/statistical.yaml

drops: 100
schemes: [fpa, ao, static, slow, band] # add joint for the layout that is best at the carrier alone

system:
  antennas: 4
  users: 4 # the most in one time slot
  active_users: 12 # a cell, whose users take turns; null gives the paper's setting, with 4 users and no scheduler
  region_wavelengths: [2, 2]
  sinr_db: 10

# For the study named `default` alone, and only keys that the rest of this file does not set.
default_only:
  compare_unscheduled: true # also gives the paper's setting, with the same 4 users all the time
  compare_nominal: false # true also gives the designs for perfect channel knowledge, beside the robust ones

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

# Two impairments that may change the verdict; null leaves one out. Clutter needs a site with targets.
coupling: {efficiency: 0.95}
clutter: {suppression_db: 30}

# The verdict needs none of these; the studies `paper` and `deployment` use them. {} turns one on with its defaults.
sweeps: {region_wavelengths: [], sinr_db: [], antennas: []}
convergence: null
stress: null
retrace: null
ageing: null
