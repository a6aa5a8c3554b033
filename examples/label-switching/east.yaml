# The other edge. It gets the swapped label, pops it, and finds the VPN's label under it.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  transit: {local: 198.18.0.2, remote: 198.18.0.3}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: transit, labels: [16001, 100]}}
labels:
  - {label: 17002, pop: true}
  - {label: 200, deliver: red}
