# Another site of the VPN, at 198.18.0.1.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
bgp:
  as: 65000
  local: 198.18.0.1
  reflectors: [198.18.0.254]
  tunnel: {probe: true}
  vpns:
    - {interface: red, rd: "198.18.0.1:1", import: "65000:1", export: "65000:1", announce: [198.19.1.0/24]}
