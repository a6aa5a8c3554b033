# A ladder: west sends to two relays, which tell each other, and both send to east.
# Replies take a plain tunnel.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  north: {local: 198.18.0.1, remote: 198.18.0.3}
  south: {local: 198.18.0.1, remote: 198.18.0.4}
  east: {local: 198.18.0.1, remote: 198.18.0.2}
labels:
  - {label: 100, deliver: red}
detnet:
  feed:
    from: {interface: red, match: {destination: 198.19.2.0/24}}
    to: [{tunnel: north, labels: [1001]}, {tunnel: south, labels: [1001]}]
