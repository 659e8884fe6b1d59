# The paper's channels.
statistical:
  paths: 12
  distance_m: [20, 100]
