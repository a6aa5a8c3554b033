# Segment routing over IP (RFC 8663): the tunnel is the first segment, and 16001 is the segment to west.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  waypoint: {local: 198.18.0.2, remote: 198.18.0.3, deliver: red}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: waypoint, labels: [16001], entropy-label: true}}
