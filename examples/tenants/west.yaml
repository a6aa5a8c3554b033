# Two tenants with the same addresses, kept apart by their labels and their namespaces.
# First: ip netns add west-red; ip netns add west-blue
version: 1
interfaces:
  red: {netns: west-red, addresses: [198.19.1.1/24]}
  blue: {netns: west-blue, addresses: [198.19.1.1/24]}
tunnels:
  east: {local: 198.18.0.1, remote: 198.18.0.2}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [201]}}
  - {interface: blue, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [202]}}
labels:
  - {label: 101, deliver: red, from: [east]}
  - {label: 102, deliver: blue, from: [east]}
