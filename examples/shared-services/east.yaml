# The tenants' second sites, on the host at 198.18.0.2. They reach the services through a tunnel.
version: 1
interfaces:
  red: {netns: red, addresses: [198.19.3.1/24]}
  blue: {netns: blue, addresses: [198.19.4.1/24]}
bgp:
  as: 65000
  local: 198.18.0.2
  peers: [198.18.0.1]
  vpns:
    - {interface: red, rd: "198.18.0.2:1", import: ["65000:1", "65000:100"], export: ["65000:1", "65000:101"], announce: 198.19.3.0/24}
    - {interface: blue, rd: "198.18.0.2:2", import: ["65000:2", "65000:100"], export: ["65000:2", "65000:101"], announce: 198.19.4.0/24}
