# A router whose file can be replaced as a whole, since all that is local to it is in east.d.
# First: ip netns add east-web
version: 1
include: east.d/*.yml
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  west: {local: 198.18.0.2, remote: 198.18.0.1}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: west, labels: [100]}}
labels:
  - {label: 200, deliver: red, from: [west]}
