# A protected service each way. Give the two tunnels paths that share no link.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  north: {local: 198.18.1.1, remote: 198.18.1.2}
  south: {local: "2001:db8::1", remote: "2001:db8::2"}
detnet:
  to-east:
    from: {interface: red, match: {destination: 198.19.2.0/24}}
    to:
      - {tunnel: north, labels: [2001], dscp: ef}
      - {tunnel: south, labels: [2002], dscp: ef}
    rate: 20Mbit
  from-east:
    from:
      - {label: 1001, tunnel: north}
      - {label: 1002, tunnel: south}
    eliminate: {history: 1024, reset-after: 2s}
    order: {max-delay: 20ms}
    to: {interface: red}
