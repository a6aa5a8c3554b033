# Switches labels between the tunnel and the island's Ethernet, on the existing device eth1.
version: 1
interfaces:
  lan: {type: ethernet, device: eth1, mpls: true, addresses: [198.18.9.1/24]}
tunnels:
  west: {local: 198.18.0.3, remote: 198.18.0.1}
labels:
  - {label: 320, from: west, via: {interface: lan, next-hop: 198.18.9.2, labels: [200]}}
  - {label: 310, from: lan, via: {tunnel: west, labels: [100]}}
