# Written by 'plait plan', which replaces this file while it starts with this line.
version: 1
name: f
interfaces:
  red: {addresses: [198.19.2.1/24, '2001:db8:2::1/64']}
tunnels:
  c: {local: 198.18.0.6, remote: 198.18.0.3, payload: bier}
  e: {local: 198.18.0.6, remote: 198.18.0.5, payload: bier}
bier:
  - subdomain: 0
    bitstring-length: 256
    max-bfr-id: 4
    bift-id: 1000
    bfr-id: 2
    interface: red
    ingress: [1-4]
    neighbors:
      - {tunnel: c, bfr-ids: [1, 4]}
      - {tunnel: e, bfr-ids: [3-4]}
