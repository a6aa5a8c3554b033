# Two tenants send the same group through one subdomain, each under a label that this router chose.
# First run: ip netns add red; ip netns add blue
version: 1
interfaces:
  red: {netns: red, addresses: [198.19.1.1/24]}
  blue: {netns: blue, addresses: [198.19.1.1/24]}
tunnels:
  leaf: {local: 198.18.0.1, remote: 198.18.0.2, payload: bier}
bier:
  - bfr-id: 1
    bift-id: 1000
    neighbors: [{tunnel: leaf, bfr-ids: [2]}]
    groups:
      - {interface: red, group: 233.252.0.1, bfr-ids: [2], labels: [700]}
      - {interface: blue, group: 233.252.0.1, bfr-ids: [2], labels: [701]}
