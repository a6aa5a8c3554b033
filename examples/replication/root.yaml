# Multicast over a core that has none: the root and the bud make the copies.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  bud: {local: 198.18.0.1, remote: 198.18.0.2}
  near: {local: 198.18.0.1, remote: 198.18.0.3}
routes:
  - interface: red
    prefix: 233.252.0.128/25
    replicate: [{tunnel: bud, labels: [200]}, {tunnel: near, labels: [300]}]
