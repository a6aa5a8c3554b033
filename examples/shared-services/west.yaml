# Two tenants, and the services that both use, on the host at 198.18.0.1. Each VPN has a namespace: ip netns add red
# A tenant exports to the services and imports from them, and takes nothing of the other tenant's.
version: 1
interfaces:
  red: {netns: red, addresses: [198.19.1.1/24]}
  blue: {netns: blue, addresses: [198.19.2.1/24]}
  services: {netns: services, addresses: [198.19.100.1/24]}
bgp:
  as: 65000
  local: 198.18.0.1
  peers: [198.18.0.2]
  local-import: true
  vpns:
    - {interface: red, rd: "198.18.0.1:1", import: ["65000:1", "65000:100"], export: ["65000:1", "65000:101"], announce: 198.19.1.0/24}
    - {interface: blue, rd: "198.18.0.1:2", import: ["65000:2", "65000:100"], export: ["65000:2", "65000:101"], announce: 198.19.2.0/24}
    - {interface: services, rd: "198.18.0.1:100", import: "65000:101", export: "65000:100", announce: 198.19.100.0/24}
