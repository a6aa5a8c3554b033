# Two tenants with the same addresses, kept apart by their labels and their namespaces.
# First: ip netns add east-red; ip netns add east-blue
version: 1
interfaces:
  red: {netns: east-red, addresses: [198.19.2.1/24]}
  blue: {netns: east-blue, addresses: [198.19.2.1/24]}
tunnels:
  west: {local: 198.18.0.2, remote: 198.18.0.1}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: west, labels: [101]}}
  - {interface: blue, prefix: 198.19.1.0/24, via: {tunnel: west, labels: [102]}}
labels:
  - {label: 201, deliver: red, from: [west]}
  - {label: 202, deliver: blue, from: [west]}
