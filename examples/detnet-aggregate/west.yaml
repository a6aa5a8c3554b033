# Two services travel as one, under an A-label with numbers of its own. Replies take a plain label.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  north: {local: 198.18.1.1, remote: 198.18.1.2}
  south: {local: 198.18.2.1, remote: 198.18.2.2}
labels:
  - {label: 100, deliver: red}
detnet:
  control:
    from: {interface: red, match: {destination: 198.19.2.0/24, protocol: udp, destination-port: 5000-5009}}
    to: {service: trunk, labels: [301]}
  rest:
    from: {interface: red, match: {destination: 198.19.2.0/24}}
    to: {service: trunk, labels: [302]}
    rate: 10Mbit
    burst: 64kB
  trunk:
    to: [{tunnel: north, labels: [2001]}, {tunnel: south, labels: [2002]}]
