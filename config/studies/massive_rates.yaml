# The study massive, for the sum rate.
objective: sum_rate
sites: {munich: scenes/munich.yaml}
drops: 30
schemes: [fpa, static, slow, band]
system: {antennas: 16, users: 8, active_users: 16, region_wavelengths: 6}
sweeps: {antennas: [16, 32, 64]}
static: {training_drops: 60, extra_antennas: 0}
robust: null
