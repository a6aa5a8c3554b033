# A queue acts only on what its node sends, so each end has one.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  west: {local: 198.18.0.2, remote: 198.18.0.1, queue: {rate: 47Mbit}}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: west, labels: [100]}}
labels:
  - {label: 200, deliver: red}
detnet:
  control:
    from: {label: 2001, tunnel: west}
    to: {interface: red}
