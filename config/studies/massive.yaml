# Does movement still gain anything with a base station's arrays? The study massive_rates asks that for the sum rate.
sites: {munich: scenes/munich.yaml}
drops: 30
schemes: [fpa, static, slow, band]
system: {antennas: 16, users: 8, active_users: 16, region_wavelengths: 6}
sweeps: {antennas: [16, 32, 64]}
static: {training_drops: 60, extra_antennas: 0}
robust: null
