# Router 1 of a softwire mesh that carries IPv6 over an IPv4 core. The others differ only in their addresses.
# First start a reflector at 198.18.0.254, from a file in this folder: bird -c bird.conf
version: 1
interfaces:
  mesh: {addresses: ["2001:db8:1::1/64"]}
bgp:
  as: 65000
  local: 198.18.0.1
  reflectors: [198.18.0.254]
  softwire: {interface: mesh, announce: ["2001:db8:1::/48"]}
