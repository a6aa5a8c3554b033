# The tunnel sends at most 100 Mbit/s, and no tunnel of this node may leave the managed network.
version: 1
underlay: [198.18.0.0/16]
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  east: {local: 198.18.0.1, remote: 198.18.0.2, rate: 100Mbit}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [200]}}
labels:
  - {label: 100, deliver: red}
