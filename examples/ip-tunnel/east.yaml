# IPv4 across an IPv6 network, as IP-in-UDP: no labels, so the tunnel itself names the interface.
version: 1
interfaces:
  red:
    addresses: 198.19.2.1/24
tunnels:
  west:
    local: 2001:db8::2
    remote: 2001:db8::1
    payload: ip
    deliver: red
routes:
  - interface: red
    prefix: 198.19.1.0/24
    via: {tunnel: west}
