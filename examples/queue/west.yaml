# The link to the east carries 50 Mbit/s. The control stream goes first, and the other flows share the rest.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  east: {local: 198.18.0.1, remote: 198.18.0.2, queue: {rate: 47Mbit}}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [200]}}
labels:
  - {label: 100, deliver: red}
detnet:
  control:
    from: {interface: red, match: {protocol: udp, destination-port: 5000}}
    to: {tunnel: east, labels: [2001], dscp: ef}
    rate: 2Mbit
