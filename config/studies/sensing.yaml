# How accurately the station at the Place de l'Étoile locates drones: the Cramér-Rao bound, and an estimator against it.
sites:
  etoile: scenes/etoile.yaml
objective: direction_crb
drops: 192 # two for each drone
schemes: [fpa, sparse, static, slow, band]
system: {active_users: null} # the paper's setting: four users all the time, and no scheduler
static: {extra_antennas: 2}
robust: null
