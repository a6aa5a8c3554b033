# A protected service each way. Give the two tunnels paths that share no link.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  north: {local: 198.18.1.2, remote: 198.18.1.1}
  south: {local: "2001:db8::2", remote: "2001:db8::1"}
detnet:
  to-west:
    from: {interface: red, match: {destination: 198.19.1.0/24}}
    to:
      - {tunnel: north, labels: [1001], dscp: ef}
      - {tunnel: south, labels: [1002], dscp: ef}
    rate: 20Mbit
  from-west:
    from:
      - {label: 2001, tunnel: north}
      - {label: 2002, tunnel: south}
    eliminate: {history: 1024, reset-after: 2s}
    order: {max-delay: 20ms}
    to: {interface: red}
