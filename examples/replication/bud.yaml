# A bud has receivers of its own, and a branch beyond it.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  root: {local: 198.18.0.2, remote: 198.18.0.1}
  far: {local: 198.18.0.2, remote: 198.18.0.4}
labels:
  - {label: 200, deliver: red, replicate: [{tunnel: far, labels: [400]}]}
