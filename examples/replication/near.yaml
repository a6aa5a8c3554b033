# A leaf only delivers.
version: 1
interfaces:
  red: {addresses: [198.19.3.1/24]}
tunnels:
  root: {local: 198.18.0.3, remote: 198.18.0.1, direction: receive}
labels:
  - {label: 300, deliver: red}
