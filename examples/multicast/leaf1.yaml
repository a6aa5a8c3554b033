# A leaf joins the group for that root alone. The root's label is valid only where from names the tunnel.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  tree: {local: 198.18.0.2, remote: 233.252.0.1, source: 198.18.0.1, direction: receive}
labels:
  - {label: 700, from: tree, deliver: red}
