# Written by 'plait plan', which replaces this file while it starts with this line.
version: 1
name: a
interfaces:
  red: {addresses: [198.19.4.1/24, '2001:db8:4::1/64']}
tunnels:
  b: {local: 198.18.0.1, remote: 198.18.0.2, payload: bier}
bier:
  - subdomain: 0
    bitstring-length: 256
    max-bfr-id: 4
    bift-id: 1000
    bfr-id: 4
    interface: red
    ingress: [1-4]
    neighbors:
      - {tunnel: b, bfr-ids: [1-3]}
