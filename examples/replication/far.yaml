# A leaf only delivers.
version: 1
interfaces:
  red: {addresses: [198.19.4.1/24]}
tunnels:
  bud: {local: 198.18.0.4, remote: 198.18.0.2, direction: receive}
labels:
  - {label: 400, deliver: red}
