# Written by 'plait plan', which replaces this file while it starts with this line.
version: 1
name: d
interfaces:
  red: {addresses: [198.19.1.1/24, '2001:db8:1::1/64']}
tunnels:
  c: {local: 198.18.0.4, remote: 198.18.0.3, payload: mpls}
bier:
  - subdomain: 0
    bitstring-length: 256
    max-bfr-id: 4
    label: 2000
    bfr-id: 1
    interface: red
    ingress: [1-4]
    neighbors:
      - {tunnel: c, bfr-ids: [2-4], label: 2000}
