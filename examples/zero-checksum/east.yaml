# No UDP checksum over IPv6, as some hardware needs. Both ends must say so.
version: 1
interfaces:
  red: {addresses: [198.19.2.1/24]}
tunnels:
  west: {local: "2001:db8::2", remote: "2001:db8::1", payload: ip, checksum: zero, deliver: red}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: west}}
