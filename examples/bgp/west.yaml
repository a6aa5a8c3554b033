# A PE that learns its VRF's routes, and the tunnels for them, from a route reflector. This is the host at 198.18.0.1.
# First start a reflector at 198.18.0.254, from a file in packaging/reflectors: bird -c bird.conf
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24, "2001:db8:1::1/64"]}
bgp:
  as: 65000
  local: 198.18.0.1
  reflectors: [198.18.0.254]
  tunnel: {probe: true}
  vpns:
    - interface: red
      rd: "198.18.0.1:1"
      import: "65000:1"
      export: "65000:1"
      announce: [198.19.1.0/24, "2001:db8:1::/64"]
