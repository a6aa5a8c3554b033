# Written by 'plait plan', which replaces this file while it starts with this line.
version: 1
name: e
interfaces:
  red: {addresses: [198.19.3.1/24, '2001:db8:3::1/64']}
tunnels:
  b: {local: 198.18.0.5, remote: 198.18.0.2, payload: bier}
  f: {local: 198.18.0.5, remote: 198.18.0.6, payload: bier}
bier:
  - subdomain: 0
    bitstring-length: 256
    max-bfr-id: 4
    bift-id: 1000
    bfr-id: 3
    interface: red
    ingress: [1-4]
    neighbors:
      - {tunnel: b, bfr-ids: [1, 4]}
      - {tunnel: f, bfr-ids: [1-2]}
