# Three sites, each with a tunnel to both others. A node chooses its own labels, so all can choose 100.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  east: {local: 198.18.0.1, remote: 198.18.0.2}
  north: {local: 198.18.0.1, remote: 198.18.0.3}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [100]}}
  - {interface: red, prefix: 198.19.3.0/24, via: {tunnel: north, labels: [100]}}
labels:
  - {label: 100, deliver: red}
