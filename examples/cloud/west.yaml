# A PE on a cloud host. The host has only its private address 198.18.1.1, which a one-to-one NAT maps to 198.18.0.1.
# First start a reflector at 198.18.0.254, from a file in packaging/reflectors: bird -c bird.conf
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
bgp:
  as: 65000
  local: 198.18.1.1
  next-hop: 198.18.0.1
  reflectors: [198.18.0.254]
  tunnel: {probe: true}
  vpns:
    - interface: red
      rd: "198.18.0.1:1"
      import: "65000:1"
      export: "65000:1"
      announce: [198.19.1.0/24]
