# All that the tunnel carries is marked as expedited, and the core counts as one hop to traceroute.
version: 1
ttl-model: pipe
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  west: {local: 198.18.0.2, remote: 198.18.0.1, dscp: ef, ecn: on}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: west, labels: [100]}}
labels:
  - {label: 200, deliver: red}
