# The trunk eliminates once for all that it carries, and then looks up the labels inside.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  north: {local: 198.18.1.2, remote: 198.18.1.1}
  south: {local: 198.18.2.2, remote: 198.18.2.1}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: north, labels: [100]}}
detnet:
  trunk:
    from: [{label: 2001}, {label: 2002}]
    to: {lookup: true}
  control:
    from: {label: 301}
    to: {interface: red}
  rest:
    from: {label: 302}
    to: {interface: red}
