# This router's own keys, one of them inside a tunnel of east.yaml.
workers: 2
tunnels:
  west: {probe: true}
