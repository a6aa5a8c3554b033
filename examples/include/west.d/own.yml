# This router's own keys, one of them inside a tunnel of west.yaml.
workers: 2
tunnels:
  east: {probe: true}
