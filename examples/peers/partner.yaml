# The PE at 198.18.0.3. It is in another AS, so its sessions are eBGP.
version: 1
interfaces:
  red: {addresses: [198.19.3.1/24]}
bgp:
  as: 64512
  local: 198.18.0.3
  peers:
    - {address: 198.18.0.1, as: 65000}
    - {address: 198.18.0.2, as: 65000}
  tunnel: {probe: true}
  vpns:
    - {interface: red, rd: "198.18.0.3:1", import: "65000:1", export: "65000:1", announce: [198.19.3.0/24]}
