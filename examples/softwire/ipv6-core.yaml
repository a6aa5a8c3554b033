# Router 1 of a softwire mesh that carries IPv4 over an IPv6 core. The others differ only in their addresses.
# First start a reflector at 2001:db8::254, from a file in this folder: bird -c bird.conf
version: 1
interfaces:
  mesh: {addresses: [198.19.1.1/24]}
bgp:
  as: 65000
  router-id: 198.19.1.1
  local: "2001:db8::1"
  reflectors: ["2001:db8::254"]
  softwire: {interface: mesh, announce: [198.19.1.0/24]}
