# All that the tunnel carries is marked as expedited, and the core counts as one hop to traceroute.
version: 1
ttl-model: pipe
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  east: {local: 198.18.0.1, remote: 198.18.0.2, dscp: ef, ecn: on}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [200]}}
labels:
  - {label: 100, deliver: red}
