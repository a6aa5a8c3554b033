# An edge: the top label takes the packet through the transit node, and the one under it names the VPN.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  transit: {local: 198.18.0.1, remote: 198.18.0.3}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: transit, labels: [16002, 200]}}
labels:
  - {label: 100, deliver: red}
