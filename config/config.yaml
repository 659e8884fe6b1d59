# The default study. docs/config.md lists every key; config/studies/ holds named overrides of this file.
sites:
  munich: scenes/munich.yaml
  etoile: scenes/etoile.yaml
  grid: scenes/grid.yaml
  statistical: scenes/statistical.yaml

drops: 100
schemes: [fpa, ao, static, slow, band, joint]

system:
  antennas: 4
  users: 4
  region_wavelengths: [2, 2]
  sinr_db: 10

# The default study is about a cell: a scheduler splits 12 users into slots of 4. This section is left out for a
# named study, a --configfile, and a --config with sites or system. Those keep the paper's setting, unless they name
# system.active_users themselves.
default_only:
  system: {active_users: 12}
  compare_unscheduled: true # also gives the paper's setting, with the same 4 users all the time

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
