# The root sends the tenant's groups once, to a group of the core, under a label that it chose itself.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  tree: {local: 198.18.0.1, remote: 233.252.0.1}
routes:
  - {interface: red, prefix: 233.252.0.128/25, via: {tunnel: tree, labels: [700]}}
