# Written by 'plait plan', which replaces this file while it starts with this line.
version: 1
name: c
tunnels:
  b: {local: 198.18.0.3, remote: 198.18.0.2, payload: bier}
  d: {local: 198.18.0.3, remote: 198.18.0.4, payload: mpls}
  f: {local: 198.18.0.3, remote: 198.18.0.6, payload: bier}
bier:
  - subdomain: 0
    bitstring-length: 256
    max-bfr-id: 4
    bift-id: 1000
    label: 2000
    neighbors:
      - {tunnel: b, bfr-ids: [3-4]}
      - {tunnel: d, bfr-ids: [1], label: 2000}
      - {tunnel: f, bfr-ids: [2-3]}
