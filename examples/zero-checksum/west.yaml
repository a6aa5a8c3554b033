# No UDP checksum over IPv6, as some hardware needs. Both ends must say so.
version: 1
interfaces:
  red: {addresses: [198.19.1.1/24]}
tunnels:
  east: {local: "2001:db8::1", remote: "2001:db8::2", payload: ip, checksum: zero, deliver: red}
routes:
  - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east}}
