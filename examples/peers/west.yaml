# One of three PEs that exchange their routes with no reflector. This is the host at 198.18.0.1.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
bgp:
  as: 65000
  local: 198.18.0.1
  peers:
    - 198.18.0.2
    - {address: 198.18.0.3, as: 64512}
  tunnel: {probe: true}
  vpns:
    - {interface: red, rd: "198.18.0.1:1", import: "65000:1", export: "65000:1", announce: [198.19.1.0/24]}
