# A router whose file can be replaced as a whole, since all that is local to it is in west.d.
# First: ip netns add west-web
version: 1
include: west.d/*.yml
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  east: {local: 198.18.0.1, remote: 198.18.0.2}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [200]}}
labels:
  - {label: 100, deliver: red, from: [east]}
