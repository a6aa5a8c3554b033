# The end of the ladder keeps the first copy from either relay.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  north: {local: 198.18.0.2, remote: 198.18.0.3}
  south: {local: 198.18.0.2, remote: 198.18.0.4}
  west: {local: 198.18.0.2, remote: 198.18.0.1}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: west, labels: [100]}}
detnet:
  feed:
    from: [{label: 1003, tunnel: north}, {label: 1003, tunnel: south}]
    to: {interface: red}
