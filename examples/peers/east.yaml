# The PE at 198.18.0.2. Each PE lists all the others, since none passes a route on.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
bgp:
  as: 65000
  local: 198.18.0.2
  peers:
    - 198.18.0.1
    - {address: 198.18.0.3, as: 64512}
  tunnel: {probe: true}
  vpns:
    - {interface: red, rd: "198.18.0.2:1", import: "65000:1", export: "65000:1", announce: [198.19.2.0/24]}
