# Stands for any MPLS router of the island. It has no tunnel.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
  lan: {type: ethernet, device: eth1, mpls: true, addresses: [198.18.9.2/24]}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {interface: lan, next-hop: 198.18.9.1, labels: [310]}}
labels:
  - {label: 200, from: lan, deliver: red}
